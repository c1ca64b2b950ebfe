g3 1 1 0	# problem portfolio
 4 2 1 0 1 	# vars, constraints, objectives, ranges, eqns
 1 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 4 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 8 4 	# nonzeros in Jacobian, obj. gradient
 8 15	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#risk
o54	# sumlist
16	# (n)
o2	#*
o2	#*
n0.0001
v0	#share[bills]
v0	#share[bills]
o2	#*
o2	#*
n0.00017999999999999998
v0	#share[bills]
v1	#share[bonds]
o2	#*
o2	#*
n0.00035999999999999997
v0	#share[bills]
v2	#share[property]
o2	#*
o2	#*
n0.0006000000000000001
v0	#share[bills]
v3	#share[shares]
o2	#*
o2	#*
n0.00017999999999999998
v1	#share[bonds]
v0	#share[bills]
o2	#*
o2	#*
n0.0036
v1	#share[bonds]
v1	#share[bonds]
o2	#*
o2	#*
n0.0021599999999999996
v1	#share[bonds]
v2	#share[property]
o2	#*
o2	#*
n0.0036
v1	#share[bonds]
v3	#share[shares]
o2	#*
o2	#*
n0.00035999999999999997
v2	#share[property]
v0	#share[bills]
o2	#*
o2	#*
n0.0021599999999999996
v2	#share[property]
v1	#share[bonds]
o2	#*
o2	#*
n0.0144
v2	#share[property]
v2	#share[property]
o2	#*
o2	#*
n0.0072
v2	#share[property]
v3	#share[shares]
o2	#*
o2	#*
n0.0006
v3	#share[shares]
v0	#share[bills]
o2	#*
o2	#*
n0.0036
v3	#share[shares]
v1	#share[bonds]
o2	#*
o2	#*
n0.0072
v3	#share[shares]
v2	#share[property]
o2	#*
o2	#*
n0.04000000000000001
v3	#share[shares]
v3	#share[shares]
C1	#budget
n0
O0 1	#expected
n0
x4	# initial guess
0 0.25	#share[bills]
1 0.25	#share[bonds]
2 0.25	#share[property]
3 0.25	#share[shares]
r	#2 ranges (rhs's)
1 0.010000000000000002	#risk
4 1	#budget
b	#4 bounds (on variables)
0 0 0.5	#share[bills]
0 0 0.5	#share[bonds]
0 0 0.5	#share[property]
0 0 0.5	#share[shares]
k3	#intermediate Jacobian column lengths
2
4
6
J0 4	#risk
0 0
1 0
2 0
3 0
J1 4	#budget
0 1
1 1
2 1
3 1
G0 4	#expected
0 0.02
1 0.04
2 0.06
3 0.09
