// gmsh -3 concentric_spheres.geo writes concentric_spheres.msh.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 2};
Sphere(2) = {0, 0, 0, 1};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
ball() = Surface In BoundingBox{-1.1, -1.1, -1.1, 1.1, 1.1, 1.1};
wall() = Surface{:};
wall() -= ball();
Physical Surface("ball") = ball();
Physical Surface("wall") = wall();
Physical Volume("fluid") = {3};
Mesh.MeshSizeFromCurvature = 11;
Mesh.MeshSizeMax = 1.2;
Mesh.ElementOrder = 2;
Mesh.MshFileVersion = 4.1;
