\ File written by HiGHS .lp file handler
max
 obj: +3 c0 -2 c1 +5 c2 + [ +4 c0 * c0 -8 c0 * c1 +14 c1 * c2  ]/2  +1.5
st
bounds
 c0 <= 1
 c1 <= 1
 c2 <= 1
bin
 c0
 c1
 c2
gen
semi
end
