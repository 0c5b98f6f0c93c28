// Half an annulus. Each circle in it will be an arch.
Point(1) = {0, 0, 0};
Point(2) = {4, 0, 0};  Point(3) = {0, 4, 0};  Point(4) = {-4, 0, 0};
Point(5) = {6, 0, 0};  Point(6) = {0, 6, 0};  Point(7) = {-6, 0, 0};
Circle(1) = {2, 1, 3};  Circle(2) = {3, 1, 4};
Circle(3) = {5, 1, 6};  Circle(4) = {6, 1, 7};
Line(5) = {2, 5};  Line(6) = {7, 4};
Curve Loop(1) = {5, 3, 4, 6, -2, -1};
Plane Surface(1) = {1};

Physical Curve("right foot") = {5};
Physical Curve("left foot") = {6};
Physical Surface("arches") = {1};

Mesh.MeshSizeMax = 0.8;
Mesh.ElementOrder = 4;
