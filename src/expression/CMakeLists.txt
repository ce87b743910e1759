gnmpc_part(expression)
