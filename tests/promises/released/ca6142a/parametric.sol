nlsolve 0.1.0: optimal solution found
after 9 iterations: objective 10.000000006, violation 0.0e+00, stationarity 1.0e-09
the model is convex, so this optimum is global

Options
3
1
1
0
2
2
3
3
6.000000002999998
6.000000002999998
3.000000001499999
0.9999999985000012
4.0
objno 0 0
suffix 4 3 13 0 0
ipopt_zU_out
0 0.0
1 -4.000000005999995
2 0.0
suffix 4 3 13 0 0
ipopt_zL_out
0 0.0
1 0.0
2 0.0
suffix 4 3 17 0 0
sens_sol_state_1
0 3.999999999999993
1 1.0
2 4.9999999999999964
suffix 5 2 17 0 0
sens_sol_state_1
0 -8.000000000000016
1 -8.00000000000003
suffix 4 3 21 0 0
sens_sol_state_1_z_L
0 0.0
1 0.0
2 0.0
suffix 4 3 21 0 0
sens_sol_state_1_z_U
0 0.0
1 6.000000000000016
2 0.0
