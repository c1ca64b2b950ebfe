g3 1 1 0	# problem chain
 22 12 1 0 12 	# vars, constraints, objectives, ranges, eqns
 12 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 22 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 44 11 	# nonzeros in Jacobian, obj. gradient
 8 5	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#link[0]
o2	#*
n144
o0	#+
o5	#^
v11	#x[1]
n2
o5	#^
v0	#y[1]
n2
C1	#link[1]
o2	#*
n144
o0	#+
o5	#^
o0	#+
v12	#x[2]
o2	#*
n-1
v11	#x[1]
n2
o5	#^
o0	#+
v1	#y[2]
o2	#*
n-1
v0	#y[1]
n2
C2	#link[2]
o2	#*
n144
o0	#+
o5	#^
o0	#+
v13	#x[3]
o2	#*
n-1
v12	#x[2]
n2
o5	#^
o0	#+
v2	#y[3]
o2	#*
n-1
v1	#y[2]
n2
C3	#link[3]
o2	#*
n144
o0	#+
o5	#^
o0	#+
v14	#x[4]
o2	#*
n-1
v13	#x[3]
n2
o5	#^
o0	#+
v3	#y[4]
o2	#*
n-1
v2	#y[3]
n2
C4	#link[4]
o2	#*
n144
o0	#+
o5	#^
o0	#+
v15	#x[5]
o2	#*
n-1
v14	#x[4]
n2
o5	#^
o0	#+
v4	#y[5]
o2	#*
n-1
v3	#y[4]
n2
C5	#link[5]
o2	#*
n144
o0	#+
o5	#^
o0	#+
v16	#x[6]
o2	#*
n-1
v15	#x[5]
n2
o5	#^
o0	#+
v5	#y[6]
o2	#*
n-1
v4	#y[5]
n2
C6	#link[6]
o2	#*
n144
o0	#+
o5	#^
o0	#+
v17	#x[7]
o2	#*
n-1
v16	#x[6]
n2
o5	#^
o0	#+
v6	#y[7]
o2	#*
n-1
v5	#y[6]
n2
C7	#link[7]
o2	#*
n144
o0	#+
o5	#^
o0	#+
v18	#x[8]
o2	#*
n-1
v17	#x[7]
n2
o5	#^
o0	#+
v7	#y[8]
o2	#*
n-1
v6	#y[7]
n2
C8	#link[8]
o2	#*
n144
o0	#+
o5	#^
o0	#+
v19	#x[9]
o2	#*
n-1
v18	#x[8]
n2
o5	#^
o0	#+
v8	#y[9]
o2	#*
n-1
v7	#y[8]
n2
C9	#link[9]
o2	#*
n144
o0	#+
o5	#^
o0	#+
v20	#x[10]
o2	#*
n-1
v19	#x[9]
n2
o5	#^
o0	#+
v9	#y[10]
o2	#*
n-1
v8	#y[9]
n2
C10	#link[10]
o2	#*
n144
o0	#+
o5	#^
o0	#+
v21	#x[11]
o2	#*
n-1
v20	#x[10]
n2
o5	#^
o0	#+
v10	#y[11]
o2	#*
n-1
v9	#y[10]
n2
C11	#link[11]
o2	#*
n144
o0	#+
o5	#^
o0	#+
o2	#*
n-1
v21	#x[11]
n1.0
n2
o5	#^
o2	#*
n-1
v10	#y[11]
n2
O0 0	#energy
n0.0
x22	# initial guess
0 -0.22916666666666666	#y[1]
1 -0.4166666666666667	#y[2]
2 -0.5625	#y[3]
3 -0.6666666666666667	#y[4]
4 -0.7291666666666665	#y[5]
5 -0.75	#y[6]
6 -0.7291666666666666	#y[7]
7 -0.6666666666666667	#y[8]
8 -0.5625	#y[9]
9 -0.4166666666666666	#y[10]
10 -0.22916666666666677	#y[11]
11 0.08333333333333333	#x[1]
12 0.16666666666666666	#x[2]
13 0.25	#x[3]
14 0.3333333333333333	#x[4]
15 0.4166666666666667	#x[5]
16 0.5	#x[6]
17 0.5833333333333334	#x[7]
18 0.6666666666666666	#x[8]
19 0.75	#x[9]
20 0.8333333333333334	#x[10]
21 0.9166666666666666	#x[11]
r	#12 ranges (rhs's)
4 4	#link[0]
4 4	#link[1]
4 4	#link[2]
4 4	#link[3]
4 4	#link[4]
4 4	#link[5]
4 4	#link[6]
4 4	#link[7]
4 4	#link[8]
4 4	#link[9]
4 4	#link[10]
4 4	#link[11]
b	#22 bounds (on variables)
3	#y[1]
3	#y[2]
3	#y[3]
3	#y[4]
3	#y[5]
3	#y[6]
3	#y[7]
3	#y[8]
3	#y[9]
3	#y[10]
3	#y[11]
3	#x[1]
3	#x[2]
3	#x[3]
3	#x[4]
3	#x[5]
3	#x[6]
3	#x[7]
3	#x[8]
3	#x[9]
3	#x[10]
3	#x[11]
k21	#intermediate Jacobian column lengths
2
4
6
8
10
12
14
16
18
20
22
24
26
28
30
32
34
36
38
40
42
J0 2	#link[0]
0 0
11 0
J1 4	#link[1]
0 0
1 0
11 0
12 0
J2 4	#link[2]
1 0
2 0
12 0
13 0
J3 4	#link[3]
2 0
3 0
13 0
14 0
J4 4	#link[4]
3 0
4 0
14 0
15 0
J5 4	#link[5]
4 0
5 0
15 0
16 0
J6 4	#link[6]
5 0
6 0
16 0
17 0
J7 4	#link[7]
6 0
7 0
17 0
18 0
J8 4	#link[8]
7 0
8 0
18 0
19 0
J9 4	#link[9]
8 0
9 0
19 0
20 0
J10 4	#link[10]
9 0
10 0
20 0
21 0
J11 2	#link[11]
10 0
21 0
G0 11	#energy
0 0.08333333333333333
1 0.08333333333333333
2 0.08333333333333333
3 0.08333333333333333
4 0.08333333333333333
5 0.08333333333333333
6 0.08333333333333333
7 0.08333333333333333
8 0.08333333333333333
9 0.08333333333333333
10 0.08333333333333333
