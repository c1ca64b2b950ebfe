g3 1 1 0	# problem workshop
 8 5 1 0 0 	# vars, constraints, objectives, ranges, eqns
 0 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 0 4 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 4 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 12 8 	# nonzeros in Jacobian, obj. gradient
 8 9	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#demand
n0
C1	#needs[0]
n0
C2	#needs[1]
n0
C3	#needs[2]
n0
C4	#needs[3]
n0
O0 0	#cost
o54	# sumlist
4	# (n)
o2	#*
n0.5
o5	#^
v0	#output[0]
n2
o5	#^
v1	#output[1]
n2
o2	#*
n0.3
o5	#^
v2	#output[2]
n2
o2	#*
n3.0
o5	#^
v3	#output[3]
n2
x0	# initial guess
r	#5 ranges (rhs's)
2 20	#demand
1 0	#needs[0]
1 0	#needs[1]
1 0	#needs[2]
1 0	#needs[3]
b	#8 bounds (on variables)
0 0 20	#output[0]
0 0 20	#output[1]
0 0 20	#output[2]
0 0 20	#output[3]
0 0 1	#rented[0]
0 0 1	#rented[1]
0 0 1	#rented[2]
0 0 1	#rented[3]
k7	#intermediate Jacobian column lengths
2
4
6
8
9
10
11
J0 4	#demand
0 1
1 1
2 1
3 1
J1 2	#needs[0]
0 1
4 -20
J2 2	#needs[1]
1 1
5 -20
J3 2	#needs[2]
2 1
6 -20
J4 2	#needs[3]
3 1
7 -20
G0 8	#cost
0 0
1 0
2 0
3 0
4 30
5 24
6 45
7 15
