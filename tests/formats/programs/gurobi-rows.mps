NAME 
OBJSENSE MAX
ROWS
 N  OBJ
 E  r       
 G  q-1     
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    a         OBJ       3
    a         r         1
    a         q-1       1
    x[1,2]    OBJ       -2
    x[1,2]    r         1
    BRK-B     OBJ       5
    BRK-B     r         1
    BRK-B     q-1       -1
    MARKER    'MARKER'                 'INTEND'
    Rgr       r         1
RHS
    RHS1      OBJ       -1.5
    RHS1      r         2
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 BV BND1      a       
 BV BND1      x[1,2]  
 BV BND1      BRK-B   
 UP BND1      Rgr       1
QUADOBJ
    a         x[1,2]    -4
    a         a         4
    x[1,2]    BRK-B     7
ENDATA
