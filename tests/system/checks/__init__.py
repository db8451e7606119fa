"""Each check is a function of the guest; its docstring is the line that is printed."""
