// A coarse unstructured ring between the radii 1 and 2. Its curve loops run clockwise.
//   gmsh -2 -order 4 -format msh41 -bin -o ring-4.msh ring.geo
//   gmsh -2 -order 2 -format msh22 -string "Mesh.SecondOrderIncomplete=1;" -o ring-2.msh ring.geo
Point(1) = {0, 0, 0};
For k In {0:3}
  Point(10 + k) = {Cos(k * Pi / 2), -Sin(k * Pi / 2), 0, 0.7};
  Point(20 + k) = {2 * Cos(k * Pi / 2), -2 * Sin(k * Pi / 2), 0, 0.8};
EndFor
For k In {0:3}
  Circle(10 + k) = {10 + k, 1, 10 + (k + 1) % 4};
  Circle(20 + k) = {20 + k, 1, 20 + (k + 1) % 4};
EndFor
Curve Loop(1) = {20:23};
Curve Loop(2) = {10:13};
Plane Surface(1) = {1, 2};
Recombine Surface{1};
Physical Curve("inner") = {10:13};
Physical Curve("outer") = {20:23};
Physical Surface("gas") = {1};
