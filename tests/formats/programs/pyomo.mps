* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MAX
ROWS
 N  x4
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x1 x4 3
     x2 x4 -2
     x3 x4 5
     ONE_VAR_CONSTANT x4 1.5
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 BV BOUND x1
 BV BOUND x2
 BV BOUND x3
QUADOBJ
     x1 x1 4
     x1 x2 -4
     x2 x3 7
ENDATA
