g3 1 1 0	# problem model
 3 3 1 0 0	# vars, algcons, objs, ranges, eqns
 2 0	# nonlinear cons, objs
 0 0	# network cons: nonlinear, linear
 3 3 0	# nonlinear vars in cons, objs, both
 0 0 0 1	# linear network vars; funcs; arith, flags
 0 0 0 0 0	# discrete vars: binary, integer, nonlinear (b,c,o)
 7 2	# nonzeros in Jacobian, gradients
 3 1	# max name lengths: cons/objs, vars
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
b
2 0
2 0
3
r
1 4
1 0
2 1
C0
o54
3
o2
v0
v0
o2
v1
o2
v1
v1
o2
n2
v0
C1
o54
3
o44
o2
n1
v0
o2
v1
n3
o2
v2
n-1
C2
n0
O0 0
n0
J2 2
0 1
1 1
G0 2
0 -1
2 1
