g3 1 1 0	# problem camel
 2 0 1 0 0 	# vars, constraints, objectives, ranges, eqns
 0 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 0 2 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 0 2 	# nonzeros in Jacobian, obj. gradient
 6 1	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
O0 0	#height
o54	# sumlist
3	# (n)
o2	#*
o54	# sumlist
3	# (n)
o2	#*
n-2.1
o5	#^
v0	#x
n2
o2	#*
n0.3333333333333333
o5	#^
v0	#x
n4
n4.0
o5	#^
v0	#x
n2
o2	#*
v0	#x
v1	#y
o2	#*
o0	#+
o2	#*
n4
o5	#^
v1	#y
n2
n-4
o5	#^
v1	#y
n2
x2	# initial guess
0 1.7	#x
1 -0.8	#y
r	#0 ranges (rhs's)
b	#2 bounds (on variables)
0 -2 2	#x
0 -1 1	#y
k1	#intermediate Jacobian column lengths
0
G0 2	#height
0 0
1 0
