"""The search for a certified design. It is private. Read Chapter 13, and then `solve`.

    solve      the main loop: propose a design, fit it, keep the cuts, check before claiming
    bounds     its rounds and its last check; `certificate` has what a peak can fail to show
    game       cuts, their mixtures, and the bounds that these give
    newton     the accelerator; `programmes` has the linear and the quadratic programme
    tidy       the simplest design that is as good, and one that could be run
    exact      whole numbers of runs, by exchange
    pair       a rival against many truths: what their fits pay
    search     the best fits: `scan` picks the starts, and each local `fit` is a `descent`
    rival      which parameters are linear, and their least squares
    maximin    the worst case over a `region`; `optima` solves many local problems at once
    curve      calling a user's model, and its `rounding` error; `loss` has the deviances
    space      the allowed settings, and the peaks of a function over them
    diagnosis  why a solve fell short; `saturation` warns of a mean that rounds to 0 or 1
    settings   the constants

A *case* is one truth: the true model at one value of its parameters. A *fit* is a vector of the
rival's parameters, and a *cut* has one fit for each case. A cut with no share in a mixture is
*idle*. A *scenario* is a group of cases whose losses are summed; a maximin criterion is the least
of several. A *trial* is a design with its fits, and its *doubt* is what rounding error may hide.
Points are arrays (points, factors), and comments give other shapes in the same way.
"""
