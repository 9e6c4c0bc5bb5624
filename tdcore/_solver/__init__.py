"""The search for a certified design. It is private. Read Chapter 13, and then these, in order.

The method. Each module can be read with the later ones taken on trust.
    solve       the main loop: propose a design, fit it, keep the cuts, check before claiming
    bounds      its two kinds of round, and its last check
    game        cuts, their mixtures, and the bounds that these give
    newton      the accelerator; `programmes` has the linear and the quadratic programme
    pair        a rival against many truths: what their fits pay
    search      the best fits: `scan` picks the starts, and each local `fit` is a `descent`
    rival       which parameters are linear, and so are solved for by `regression`
    space       the allowed settings, and the peaks of a function over them
    settings    the constants

What is built on it.
    tidy        the simplest design that is as good, and one that could be run
    exact       whole numbers of runs, by exchange
    maximin     the worst case over a `region`; `optima` solves many local problems at once

What keeps a claim true for any model, in floating point. A first reading can skip these.
    curve       a user's model: the ways of `calling` it, its `screening`, and its `loss`
    rounding    a formula's rounding error, for which each value has an `allowance`
    certificate what the peaks of a sensitivity can fail to show
    diagnosis   why a solve fell short; `saturation` warns of a mean that rounds to 0 or 1

A *case* is the true model at one value of its parameters. A *fit* is a vector of the rival's
parameters, and a *cut* has one fit for each case. A *mixture* gives each cut a share, Chapter 13's
λ; a cut with none is *idle*. A *trial* is a design with its fits. A *scenario* is a group of cases
whose losses are summed, and the criterion is the least of the sums. A *position* is a vector of
parameters in the coordinates of a search. Comments give shapes, as in: points (points, factors).
"""
