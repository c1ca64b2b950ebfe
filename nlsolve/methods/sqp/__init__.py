"""What the three SQP methods share: subproblems, Hessian models, the line search and endings."""
