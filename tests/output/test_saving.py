"""Saved states: round trips, restarts, the documented format, and bad files."""

import io
import itertools
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from output_flows import MESHES, WARMTH, Heat, exact_fields, stokes, t, values, warming, x, y, z

import wgfem
from wgfem import NavierStokesPseudostress, Slip, Traction, Velocity, meshes, solvers

DATA = Path(__file__).parents[1] / "data"


def kept_flow(dim):
    """The flow of the states in tests/data, which hold it at t = 0.2 after two steps at viscosity 0.5.

    Each was written once, in its format version, and must never be written again.
    """
    velocity = (y**2 + x * t, x**2 - y * t) if dim == 2 else (y**2 + x * t, z**2 - y * t, x**2 + t)
    return wgfem.ManufacturedFlow(velocity, (1 + t) * (x - y))


def inside(dim):
    return np.random.default_rng(0).uniform(size=(30, dim))


def reloaded(solution, folder):
    solution.save(folder / "state.npz")
    return wgfem.load(folder / "state.npz")


def unpack(path):
    with np.load(path, allow_pickle=False) as file:
        members = dict(file)
    return json.loads(members.pop("wgfem").tobytes()), members


def pack(path, header, members):
    np.savez(path, wgfem=np.frombuffer(json.dumps(header).encode(), np.uint8), **members)
    return path


def warped():
    return meshes.boxes(2).mapped(lambda x, y, z: (x, y, z * (1 + 0.2 * x * y)))


@pytest.mark.parametrize("name", MESHES)
def test_round_trip_of_a_flow(name, tmp_path):
    solution = stokes(name, 1)
    loaded, points = reloaded(solution, tmp_path), inside(solution.mesh.dim)
    assert (type(loaded), loaded.time, loaded.history) == (type(solution), 0, solution.history)
    for field, expression in exact_fields(solution.mesh.dim, 1).items():
        np.testing.assert_allclose(loaded.fields[field](points), values(expression, points), atol=1e-8)
    assert list(loaded.mesh.boundaries) == list(solution.mesh.boundaries)
    for boundary in [*solution.mesh.boundaries, "*"]:
        np.testing.assert_allclose(loaded.force(boundary), solution.force(boundary), atol=1e-13)
        assert loaded.flux(boundary) == pytest.approx(solution.flux(boundary), abs=1e-13)


def test_round_trip_of_darcy_with_names_and_data(tmp_path):
    grid = meshes.hexagons(3)
    count = grid.n_cells
    data = {
        "K/é": np.arange(2.0 * count).reshape(-1, 2),
        "soil": ["clay"] * count,
        "gap": np.full(count, np.nan),
    }
    names = {"boundaries": grid.boundaries, "regions": {"../a b": [1, 2], "none": []}}
    mesh = meshes.PolygonMesh(grid.points, grid.cells, cell_data={**data, "odd": [None] * count}, **names)
    solution = wgfem.Darcy(mesh, permeability=3, boundary=wgfem.Pressure(x**2 - y**2)).solve()
    with pytest.warns(wgfem.WgfemWarning, match="'odd' is left out") as caught:
        loaded = reloaded(solution, tmp_path)
    assert caught[0].filename == __file__
    np.testing.assert_equal(
        dict(loaded.mesh.cell_data), {name: np.array(part) for name, part in data.items()}
    )
    np.testing.assert_equal(dict(loaded.mesh.regions), dict(mesh.regions))
    assert loaded.flux("right") == pytest.approx(-6)
    assert max(loaded.errors(wgfem.Manufactured(pressure=x**2 - y**2)).values()) < 1e-10


def test_a_users_pde_goes_on_from_its_state(tmp_path):
    loaded = reloaded(warming(dt=0.1, t_end=0.2)[-1], tmp_path)
    assert type(loaded) is wgfem.Solution
    assert loaded.reaction(Heat.name, "right") == pytest.approx(2)
    (later,) = warming(dt=0.1, t_end=0.3, initial=loaded)
    np.testing.assert_allclose(later.fields[Heat.name](inside(2)), values(WARMTH, inside(2), 0.3), atol=1e-10)


def test_the_path_is_taken_as_given(tmp_path):
    stokes("triangles", 1).save(str(tmp_path / "step.7"))
    assert [file.name for file in tmp_path.iterdir()] == ["step.7"]
    assert wgfem.load(tmp_path / "step.7").mesh.n_cells == 8


@pytest.mark.parametrize(
    "make, scheme, convection",
    [
        (lambda: meshes.nonconvex(2), "bdf2", "upwind"),
        (lambda: meshes.hexagons(3), "bdf2", "conservative"),
        (lambda: meshes.triangles(2), "euler", "upwind"),
        (warped, "bdf2", "upwind"),
    ],
)
def test_a_restart_goes_on_as_if_it_had_not_stopped(make, scheme, convection, tmp_path):
    def evolve(mesh, initial=None):
        rest = (0,) * (mesh.dim - 1)
        inflow = Velocity((y * (1 - y) * t * (1 - 2 * t) * 40, *rest))
        boundary = {"left": inflow, "right": Traction((0, *rest)), "top": Slip(), "*": Velocity((0, *rest))}
        problem = NavierStokesPseudostress(mesh, viscosity=0.2, boundary=boundary, convection=convection)
        return list(problem.evolve(0.1, 0.4, scheme, initial, solver=solvers.Newton(tol=1e-12)))

    whole = evolve(make())
    loaded = reloaded(whole[1], tmp_path)
    points = inside(loaded.mesh.dim)
    np.testing.assert_array_equal(loaded.mesh.points, make().points)
    for mesh in (loaded.mesh, make()):
        for found, expected in zip(evolve(mesh, loaded), whole[2:], strict=True):
            assert found.time == pytest.approx(expected.time)
            for name, field in expected.fields.items():
                np.testing.assert_allclose(found.fields[name](points), field(points), atol=1e-9)


def shuffled(path, folder):
    """The state as a program would write it that numbers and orients the faces otherwise."""
    header, members = unpack(path)
    mesh, random = header["mesh"], np.random.default_rng(1)
    points, sizes, sides, signs, counts = (
        members[mesh[key]] for key in ("face_points", "face_sizes", "side_faces", "side_signs", "cell_sizes")
    )
    faces = random.permutation(len(sizes))  # the old number of each new face
    turns = random.choice([-1, 1], len(sizes))
    loops = np.split(points, np.cumsum(sizes)[:-1])
    order = np.concatenate(
        [np.roll(cell, 1) for cell in np.split(np.arange(len(sides)), np.cumsum(counts)[:-1])]
    )
    members[mesh["face_points"]] = np.concatenate([loops[face][:: turns[face]] for face in faces])
    members[mesh["face_sizes"]] = sizes[faces]
    members[mesh["side_faces"]] = np.argsort(faces)[sides[order]]
    members[mesh["side_signs"]] = (signs * turns[sides])[order]
    for member in mesh["boundaries"].values():
        members[member] = np.argsort(faces)[members[member]]
    records = [record for level in (header, *header["earlier"]) for record in level["unknowns"]]
    records += header["parameters"].values()
    for record in records + [{"place": "face", "values": member} for member in header["reactions"].values()]:
        array = members[record["values"]]
        if record["place"] == "flux":
            array = array * turns
        rows = {"face": faces, "flux": faces, "side": order}.get(record["place"], ...)
        members[record["values"]] = array[rows]
    return pack(folder / "shuffled.npz", header, members)


@pytest.mark.parametrize("renumber", [False, True])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("version", [1, 2])
def test_kept_states_open_and_go_on(version, dim, renumber, tmp_path):
    path, exact, points = DATA / f"state_v{version}_{dim}d.npz", kept_flow(dim), inside(dim)
    loaded = wgfem.load(shuffled(path, tmp_path) if renumber else path)
    assert loaded.time == 0.2
    np.testing.assert_allclose(loaded.velocity(points), values(list(exact.velocity), points, 0.2), atol=1e-10)
    np.testing.assert_allclose(loaded.pressure(points), values(exact.pressure, points, 0.2), atol=1e-10)
    assert max(loaded.errors(exact).values()) < 1e-9
    assert loaded.flux("right") == pytest.approx(1 / 3 + 0.2)  # the mean of y² + t
    assert loaded.flux("left") == pytest.approx(-1 / 3)
    assert loaded.force("right")[0] == pytest.approx(1.2 * 0.5 - 0.5 * 0.2)  # of p - ν ∂u/∂x
    problem = wgfem.Stokes.manufactured(loaded.mesh, exact, degree=1, viscosity=0.5)
    (later,) = problem.evolve(dt=0.1, t_end=0.3, initial=loaded)
    assert max(later.errors(exact).values()) < 1e-9


def test_a_kept_state_with_curved_slip_and_a_density():
    """Between a turning circle and a free one the fluid turns like a solid, and its pressure holds it in."""
    loaded = wgfem.load(DATA / "state_v2_curved.npz")
    assert loaded.mesh.cell_measures.sum() == pytest.approx(3 * np.pi)
    np.testing.assert_allclose(loaded.velocity([[0, 1.999]]), [[-1.999, 0]], atol=1e-3)
    assert np.diff(loaded.pressure([[1.2, 0.1], [1.8, 0.1]]))[0] == pytest.approx(1000 * 0.9, rel=1e-3)
    assert loaded.torque("inner") == pytest.approx(0, abs=1)


def test_the_format_can_be_read_from_its_description(tmp_path):
    """With NumPy alone: on a rectangle, Gram-Schmidt makes products of Legendre polynomials."""
    velocity = (y**2 + x * y, x**2 - y**2 / 2)
    wgfem.Stokes(meshes.rectangles(1), degree=1, boundary=Velocity(velocity)).solve().save(tmp_path / "a")
    header, members = unpack(tmp_path / "a")
    assert (header["format"], header["version"], header["kind"]) == ("wgfem state", 2, "flow")

    def legendre(n, s):
        return np.sqrt(2 * n + 1) * np.polynomial.Legendre.basis(n)(2 * s - 1)

    points, powers = inside(2), [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
    basis = np.array([legendre(i, points[:, 0]) * legendre(j, points[:, 1]) for i, j in powers])
    found = members[header["fields"]["velocity"]][0] @ basis
    np.testing.assert_allclose(found.T, values(velocity, points), atol=1e-12)
    places = {record["block"]: record["place"] for record in header["unknowns"]}
    assert places == {
        "deviator": "cell",
        "isotropic": "cell",
        "jump": "side",
        "interior": "cell",
        "trace": "face",
    }


@pytest.fixture
def state():
    return unpack(DATA / "state_v1_2d.npz")


def refused(path, message):
    with pytest.raises(wgfem.WgfemError, match=message) as caught:
        wgfem.load(path)
    assert str(path) in str(caught.value)


def test_missing_and_foreign_files(tmp_path):
    refused(tmp_path / "none.npz", "no such file")
    refused(tmp_path, "folder")
    np.savez_compressed(tmp_path / "other.npz", a=np.arange(3))
    np.save(tmp_path / "array.npy", np.arange(3))
    (tmp_path / "pickle").write_bytes(pickle.dumps({"a": 1}))
    stokes("triangles", 1).write(tmp_path / "flow.vtu")
    pack(tmp_path / "header.npz", {"format": "other"}, {})
    for path in tmp_path.iterdir():
        refused(path, "not a saved state")


def test_a_newer_version(state, tmp_path):
    header, members = state
    refused(pack(tmp_path / "a.npz", header | {"version": 3}, members), "newer wgfem.*Upgrade")


def test_nothing_is_unpickled(state, tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    header, members = state
    members[header["mesh"]["points"]] = np.array([Marker()])
    refused(pack(tmp_path / "a.npz", header, members), "wrong type")
    assert not (tmp_path / "unpickled").exists()


def test_oversized_headers(state, tmp_path):
    header, members = state
    refused(pack(tmp_path / "a.npz", header | {"padding": " " * 2**24}, members), "too large")
    np.savez(tmp_path / "deep.npz", wgfem=np.frombuffer(b"[" * 10**6, np.uint8))
    refused(tmp_path / "deep.npz", "not JSON")
    name, boast = header["mesh"]["points"], io.BytesIO()
    del members[name]
    np.lib.format.write_array_header_1_0(
        boast, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)}
    )
    with zipfile.ZipFile(pack(tmp_path / "b.npz", header, members), "a") as file:
        file.writestr(f"{name}.npy", boast.getvalue())
    refused(tmp_path / "b.npz", "values that it announces")


def test_truncated_files(tmp_path):
    data = (DATA / "state_v1_2d.npz").read_bytes()
    for size in [*range(5), *range(5, len(data), 211), len(data) - 1]:
        (tmp_path / "a.npz").write_bytes(data[:size])
        refused(tmp_path / "a.npz", "truncated")


def test_corrupted_bytes_are_refused_or_change_nothing(tmp_path):
    data, random = (DATA / "state_v1_2d.npz").read_bytes(), np.random.default_rng(2)
    wgfem.load(DATA / "state_v1_2d.npz").save(tmp_path / "good.npz")
    refusals = 0
    for _ in range(200):
        changed = bytearray(data)
        changed[random.integers(len(data))] ^= int(random.integers(1, 256))
        (tmp_path / "a.npz").write_bytes(changed)
        try:
            loaded = wgfem.load(tmp_path / "a.npz")
        except wgfem.WgfemError:
            refusals += 1
        else:  # the byte was one that a zip file does not need, such as a date
            loaded.save(tmp_path / "again.npz")
            np.testing.assert_equal(unpack(tmp_path / "again.npz"), unpack(tmp_path / "good.npz"))
    assert refusals > 130


def slots(node):
    """Every (container, key) in a header."""
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from slots(node[key])


def test_altered_contents_are_refused_or_work(state, tmp_path):
    """Sound zip files with unsound contents never fail with anything but an error of wgfem."""
    header, members = state
    random, outcomes = np.random.default_rng(3), []

    def attempt():
        try:
            loaded = wgfem.load(pack(tmp_path / "a.npz", header, members))
        except wgfem.WgfemError:
            outcomes.append(False)
        else:
            outcomes.append(True)
            assert all(np.isfinite(field.cell_means()).all() for field in loaded.fields.values())
            assert np.isfinite([loaded.time, loaded.flux("*"), *loaded.force("*")]).all()

    junk = [
        None,
        True,
        -1,
        10**400,
        float("nan"),
        "",
        "face",
        "none",
        [],
        [[]],
        {},
        {"a": 1},
        *list(members)[::9],
    ]
    for node, key in list(slots(header)):
        original = node[key]
        for choice in random.choice(len(junk), 2, replace=False):
            node[key] = junk[choice]
            attempt()
        node[key] = original
    changes = [
        lambda a: a.ravel()[:0],
        lambda a: a[..., None],
        lambda a: np.atleast_1d(a)[..., :-1],
        lambda a: np.atleast_1d(a)[::-1],
        lambda a: a * np.nan,
        lambda a: -1 - a.astype(int),
        lambda a: a.astype(str),
    ]
    for (name, original), change in itertools.product(dict(members).items(), changes):
        members[name] = change(original)
        attempt()
        members[name] = original
    assert np.mean(outcomes) < 0.2
