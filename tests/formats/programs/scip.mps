* SCIP STATISTICS
*   Problem name     : model
*   Variables        : 4 (3 binary, 0 integer, 0 implicit integer, 1 continuous)
*   Constraints      : 1
NAME          model
OBJSENSE
  MAX
ROWS
 N  Obj 
 L  c1 
COLUMNS
    INTSTART  'MARKER'                            'INTORG'                           
    a         Obj                              0  c1                              -3 
    x[1,2]    Obj                              0  c1                               2 
    BRK-B     Obj                              0  c1                              -5 
    INTEND    'MARKER'                            'INTEND'                           
    x4        Obj                              1  c1                               1 
RHS
    RHS       c1                             1.5 
BOUNDS
 BV Bound     a                                  
 BV Bound     x[1,2]                             
 BV Bound     BRK-B                              
 FR Bound     x4                                 
QCMATRIX c1
    a         x[1,2]                           2 
    x[1,2]    a                                2 
    x[1,2]    BRK-B                         -3.5 
    BRK-B     x[1,2]                        -3.5 
    a         a                               -1 
    a         a                               -1 
ENDATA