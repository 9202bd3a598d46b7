NAME 
OBJSENSE MAX
ROWS
 N  OBJ
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    a         OBJ       3
    x[1,2]    OBJ       -2
    BRK-B     OBJ       5
    MARKER    'MARKER'                 'INTEND'
RHS
    RHS1      OBJ       -1.5
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 BV BND1      a       
 BV BND1      x[1,2]  
 BV BND1      BRK-B   
QUADOBJ
    a         x[1,2]    -4
    a         a         4
    x[1,2]    BRK-B     7
ENDATA
