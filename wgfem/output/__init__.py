"""Fields to VTU files, series in time, pictures and archives. Knows no PDE."""

from .._hooks import HOOKS
from .pictures import plot_field, plot_mesh
from .viewers import as_html, mesh_to_pyvista

HOOKS.update({"plot field": plot_field, "plot mesh": plot_mesh, "pyvista": mesh_to_pyvista, "html": as_html})
