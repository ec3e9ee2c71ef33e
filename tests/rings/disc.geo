// gmsh -2 -order 2 -format msh22 -o disc-2.msh disc.geo
// gmsh -2 -order 5 -o disc-5.msh disc.geo
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 0.5};
Circle(2) = {0, 0, 0, 1};
Transfinite Curve{1} = 9;
Transfinite Curve{2} = 11;
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1};
Plane Surface(2) = {2, 1};
Physical Curve("rim") = {2};
Physical Surface("core") = {1};
Physical Surface("shell") = {2};
Mesh.MeshSizeMin = 0.6;
