\ SCIP STATISTICS
\   Problem name     : model
\   Variables        : 4 (3 binary, 0 integer, 0 implicit integer, 1 continuous)
\   Constraints      : 1
Maximize
 Obj: +1 x4
Subject to
 c1: +1 x4 -3 a +2 x[1,2] -5 BRK-B + [ +4 a * x[1,2] -7 x[1,2] * BRK-B -2 a * a ] <= +1.5
Bounds
 0 <= a <= 1
 0 <= x[1,2] <= 1
 0 <= BRK-B <= 1
 x4 free
Binaries
 a x[1,2] BRK-B
End
