NAME        gurobi
OBJSENSE
  MAX
ROWS
 N  OBJ     
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    a         OBJ       3
    x[1,2]    OBJ       -2
    BRK-B     OBJ       5
    MARK0001  'MARKER'                 'INTEND'
RHS
    RHS_V     OBJ       -1.5
BOUNDS
 BV BOUND     a       
 BV BOUND     x[1,2]  
 BV BOUND     BRK-B   
QUADOBJ
    a         a         4
    a         x[1,2]    -4
    x[1,2]    BRK-B     7
ENDATA
