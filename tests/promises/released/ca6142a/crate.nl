g3 1 1 0	# problem crate
 3 4 1 0 0 	# vars, constraints, objectives, ranges, eqns
 2 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 3 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 9 3 	# nonzeros in Jacobian, obj. gradient
 9 6	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#volume
o2	#*
o2	#*
v0	#length
v1	#width
v2	#height
C1	#board
o2	#*
n2
o0	#+
o2	#*
v0	#length
v1	#width
o2	#*
o0	#+
v0	#length
v1	#width
v2	#height
C2	#fits_door
n0
C3	#fits_van
n0
O0 0	#edging
n0
x3	# initial guess
0 1	#length
1 1	#width
2 0.5	#height
r	#4 ranges (rhs's)
2 1	#volume
1 6	#board
1 2	#fits_door
1 5	#fits_van
b	#3 bounds (on variables)
2 0.1	#length
2 0.1	#width
0 0.1 0.6	#height
k2	#intermediate Jacobian column lengths
3
7
J0 3	#volume
0 0
1 0
2 0
J1 3	#board
0 0
1 0
2 0
J2 1	#fits_door
1 1
J3 2	#fits_van
0 1
1 1
G0 3	#edging
0 4
1 4
2 4
