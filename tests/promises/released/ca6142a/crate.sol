nlsolve 0.1.0: infeasible; returning a point of least violation
after 23 iterations: objective 12.2828130725, violation 8.4e-02
these cannot all hold:
  row volume >= 1: missed by 0.0843
  row board <= 6: missed by 0.017
  variable height <= 0.6: holds, with no room to spare
cheapest to relax: row board <= 6, by about 0.435
this verdict is local: there may be a feasible point far from here

Options
3
1
1
0
4
4
3
3
1.0
-0.20192614923177613
-6.8368047982022645e-09
-2.4219172056594523e-11
1.2353516515858143
1.2353516178603638
0.5999999986666776
objno 0 200
suffix 4 3 13 0 0
ipopt_zU_out
0 0.0
1 0.0
2 0.0
suffix 4 3 13 0 0
ipopt_zL_out
0 3.999999999778365
1 4.0
2 3.471705532774244
suffix 1 2 4 122 4
iis
0 non not in the conflict
1 low its lower bound conflicts
2 fix both its bounds conflict
3 upp its upper bound conflicts
0 1
1 3
suffix 0 1 4 122 4
iis
0 non not in the conflict
1 low its lower bound conflicts
2 fix both its bounds conflict
3 upp its upper bound conflicts
2 3
