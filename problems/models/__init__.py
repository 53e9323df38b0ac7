"""What one subchannel gives its users: the contract, the built-in pair, and users' models.

`contract` says what any model offers, and `cooperative` is the built-in one. The rest turns a
user's Python function into a graph of its arithmetic, which solvers can bound and differentiate:

    user_model, layout     the decorator `@model`, and the variables that it declares
    calling                the function's arguments and its `Outcome`
    tracing                calls the function with `tracers`, which stand for numbers and record
    builder, graph         the recorded steps, each of which is one of `operations`
    agreement              checks the graph against calls of the function with real numbers
    traces, snapshots      keep each graph for as long as the function has not changed
    enclosures, intervals  evaluate a graph with rigorous bounds on the rounding
    mistakes               the message for a function that cannot be traced
"""
