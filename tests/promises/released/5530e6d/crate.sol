nlsolve 0.1.0: infeasible; returning a point of least violation
after 38 iterations: objective 12.2828130808, violation 8.4e-02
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
-0.201926150472706
-1.6672636859571773e-11
-4.978623748036046e-12
1.235351635452993
1.2353516349537264
0.5999999997867925
objno 0 200
suffix 4 3 13 0 0
ipopt_zL_out
0 4.000000000030011
1 3.9999999999487534
2 3.4717055381074937
suffix 4 0 13 0 0
ipopt_zU_out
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
