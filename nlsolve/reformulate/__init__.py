"""Problems that stand for another, each with a map forward for starts and back for answers.

A solve chains them in this order, leaving out those that the model does not need:

presolve          rows that are only bounds go, and fixed variables become constants
nonsmooth         abs, min, max and norms become variables and smooth rows
pieces            each condition and each complementarity constraint takes one side
boundaries        the arguments of sqrt and its like become variables with bounds
violation         the violation of the rows becomes the objective
complementarity   the products of complementarity constraints become a penalty
scaling           the units that a method works in

The first two depend on no point, and make the `standard` form.
"""
