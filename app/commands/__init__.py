"""One module a command. Each imports its heavy dependencies inside the command, so that help stays instant."""
