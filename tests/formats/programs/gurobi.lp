\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  3 a - 2 x[1,2] + 5 BRK-B + 1.5 Constant + [ - 8 a * x[1,2] + 4 a ^2
   + 14 x[1,2] * BRK-B ] / 2 
Subject To
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 Constant = 1
Binaries
 a x[1,2] BRK-B
End
