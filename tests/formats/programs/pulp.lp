\* m *\
Maximize
OBJ: 3 a - 2 b + 5 c
Subject To
Binaries
a
b
c
End
