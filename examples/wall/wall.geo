// Half a bay of a wall, in metres, seen from above. After a change: gmsh -2 wall.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.3, 0.02};
Rectangle(2) = {0, 0.02, 0, 0.025, 0.12};
Rectangle(3) = {0.025, 0.02, 0, 0.275, 0.12};
Rectangle(4) = {0, 0.14, 0, 0.3, 0.1};
Coherence;
Physical Surface("plaster") = {1};
Physical Surface("stud") = {2};
Physical Surface("insulation") = {3};
Physical Surface("brick") = {4};
Physical Curve("inside") = Curve In BoundingBox{-1, -0.001, -1, 1, 0.001, 1};
Physical Curve("outside") = Curve In BoundingBox{-1, 0.239, -1, 1, 0.241, 1};
MeshSize{:} = 0.06;
MeshSize{PointsOf{Surface{2};}} = 0.015;
