nlsolve 0.1.0: optimal solution found
after 5 iterations: objective -1.03162845349, violation 0.0e+00, stationarity 8.3e-10
multistart: that was start 7; ran 8 of 8, solved 8, distinct optima 5
  objective -1.03162845349, starts 1
  objective -1.03162845349, starts 1
  objective -0.215463824384, starts 2
  objective -0.215463824384, starts 3
  objective 2.10425031031, starts 1

Options
3
1
1
0
0
0
2
2
0.08984201307164133
-0.712656402842152
objno 0 0
suffix 4 1 13 0 0
ipopt_zL_out
1 2.8962661435816273e-09
suffix 4 1 13 0 0
ipopt_zU_out
0 -4.5011994131982647e-11
