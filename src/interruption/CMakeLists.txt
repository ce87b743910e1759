gnmpc_part(interruption)
