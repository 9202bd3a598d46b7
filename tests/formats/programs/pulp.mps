*SENSE:Maximize
NAME          m
ROWS
 N  OBJ
COLUMNS
    MARK      'MARKER'                 'INTORG'
    a         OBJ        3.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    b         OBJ       -2.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    c         OBJ        5.000000000000e+00
    MARK      'MARKER'                 'INTEND'
RHS
BOUNDS
 BV BND       a       
 BV BND       b       
 BV BND       c       
ENDATA
