g3 1 1 0
 3 2 1 0 2
 2 1 0 0 0 0
 0 0
 3 3 3
 0 0 0 1
 0 0 0 0 0
 4 2
 0 0
 0 0 0 0 0
S4 1 sens_state_1
2 1.0
S4 1 sens_state_value_1
2 5.0
S5 1 sens_init_constr
1 1.0
C0
o1
o0
v0
v1
v2
C1
v2
O0 0
o54
2
o5
v0
n2.0
o5
v1
n2.0
r
4 0.0
4 4.0
b
3
1 1.0
3
k2
1
2
J0 3
0 0.0
1 0.0
2 0.0
J1 1
2 0.0
G0 2
0 0.0
1 0.0
