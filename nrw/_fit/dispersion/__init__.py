"""`nrw.fit`: a few passive terms for εr and μr, fitted to the S-parameters of one or more samples.

Read `nrw/_bench/errors.py` first, for the residual r, its weights w and the offsets of the bench.

The idea
--------
Choosing terms means trying hundreds of models. On the S-parameters each trial would be slow, and could end
on a wrong branch. But near a roughly known εr(f) and μr(f) the S-parameters are linear in both, and χ² is a
simple quadratic function of them. So two steps alternate: search for the best terms on that quadratic, and
form the quadratic anew about the model found. The smooth curves of `broadband` supply the start. They also
show how well any model could fit, which tells a wrong model from a poor bench.

The model (`model.py`)
----------------------
    εr(f) = ε∞ + Σ_k A_k·φ_k(f; θ_k),    with ε∞ ≥ 0 and every A_k ≥ 0,

and μr likewise. Each φ_k is one of the formulas in `nrw/_physics/dispersion.py`: a constant loss, a
conductivity, or a Debye, wideband Debye, Cole–Cole or Lorentz term. Its shape θ_k holds the logarithms of its
frequency, and of its damping or α, if it has those. Each formula is passive, and so the sum is passive at
every frequency. In the code, ε∞ is one more term, of the kind "infinity".

What is minimised (`DispersionProblem`)
---------------------------------------
    χ² = Σ_samples [ Σ w·|r|² + Σ (offset/tolerance)² ].

The samples share the terms. Each has its own offsets and its own weights (`FittedBench`). The offsets have
the only Gaussian priors. The terms have bounds instead (`TermBins.limits`): A_k ≥ 0, a frequency within a
factor of 100 of the band, α from 0.001 to 0.9, and a damping from 0.01, or a bin's width if less, to 10.

The weights are learnt anew before each step (`FittedBench.level`). If they came from this model's residual
alone, a wrong model would pass its misfit off as a large ripple. So a sample takes the noise and ripple of
its smooth curves instead, if those are smaller.

A shorted line, S21 alone and a table have no smooth curves. Their ripple is taken as no more than the typical
0.01. The terms could absorb it unseen, so on a real bench it is also taken as at least 0.005, or 0.0025 for a
table. That floor holds for the choice of terms and for the error bars, but not for the parameters' last fit.

The quadratic (`QuadraticMisfit`)
---------------------------------
Let Δ be a small change of (εr, μr), and let J hold the derivatives of the modelled S by the two. Summed over
the samples, the S-parameters and the points of one narrow bin,

    G = Σ w·Jᴴ·J  (2 × 2),    g = Σ w·Jᴴ·r,    and χ² changes by Δᴴ·G·Δ − 2·Re(Δᴴ·g).

With G = Rᴴ·R that is |R·Δ − R⁻ᴴ·g|², but for a constant. So, for any model,

    misfit = Σ_bins |R·(εr, μr) − y|²,    y = R·(εr, μr of the present model) + R⁻ᴴ·g.

This has four real rows in each of a few hundred bins, however much was measured, and no phase that could
wrap. The offsets are eliminated from it, so that whatever they can imitate counts for less. It is linear in
the A_k, which non-negative least squares gives at once. Only the θ_k need iteration.

Choosing the terms (`TermSearch`)
---------------------------------
Terms are added, dropped and exchanged for as long as the Bayesian information criterion falls:

    BIC = misfit/v + p·max(ln M, 6)·(1 + 20/M),    v = max(misfit/(M − p), 1).

p is the number of parameters and M that of the rows. Two models are compared with the same v. For an addition
that is the least v among the richer models, and otherwise that of the model before any term was dropped. So
while the model is still poor, only a large fall of the misfit earns a term. An exchange must lower the BIC by
1. εr and μr get at most four terms each, and one that ends with none gets a constant loss. Terms that the
user names are all kept, and none is added to them.

The steps, and the other rules of selection (`fit_material`)
------------------------------------------------------------
1. Rough εr and μr come from the smooth curves, or from the closed forms if those fail. Shorted lines have
   many roots, of which the smoothest passive ones are tried (`ShortedLines`).
2. A first model is fitted to these rough values (`first_model`).
3. Gauss–Newton steps on χ² alternate with the search for terms, until the choice stands
   (`DispersionProblem.best_model`).
4. Ideal or real bench (`_on_ideal_or_real_bench`). On an ideal one the offsets stay at zero.
   - With smooth curves, it is real if they follow the whole sweep and show a ripple above 0.001, or if the
     ideal fit has poor points or leaves such a ripple itself.
   - Without them, it is real if the real fit leaves a ripple above 0.004, or if the ideal fit has poor
     points. Otherwise it is ideal if that fit leaves a ripple under 0.001 with no more parameters than the
     real one, or with one more if it leaves only noise. It is also ideal if that fit alone leaves only noise,
     with at most 13 parameters.
5. Verdict (`FittedBench.poor_points`). Every point is poor if the model is wrong, and otherwise only the
   stretches that stand out. After a poor fit the next start is tried.
   - With smooth curves, it is wrong if its χ², offsets included, exceeds the curves' Σ w·|r|² by 60. Here
     both residuals are averaged in bins, and the weights allow for a further ripple of 0.001.
   - Without them, it is wrong if it leaves a ripple above 0.025, or if its offsets alone add 60 to χ².
   - In either case it is wrong if S21 scatters about it by 0.15.
6. Branch (`_best_with_rival`). A rival branch or root is fitted too. The fit with the fewest poor points
   wins. Among fits with none, the simplest wins, and the first has a head start of three parameters. Another
   is reported if it has no more poor points than the winner, and at most two more parameters.

The error bars (`parameter_errors`)
-----------------------------------
They are kept as independent errors: rows E such that Eᵀ·E is the covariance of the parameters. A curve's
error bar is the root sum of squares of the changes that the rows cause. There are three sorts of row.

- Those of least squares: the inverse curvature of the quadratic, with the weights learnt from the final
  residual. They include the offsets that vary.
- On an ideal bench, one for each stated uncertainty, carried through linearly.
- On a real bench, with εr and μr both free, one for the choice of terms: the change of the parameters that
  would bring the model nearest to the smooth curves.

Symbols
-------
    A_k      term.amplitude   The strength of a term.
    θ_k      term.shape       The logarithms of its other parameters.
    φ_k      term.curve       Its formula for an amplitude of 1.
    J        by_material      The derivatives of the modelled S by εr and μr.
    G        gram             The matrix of the normal equations G·Δ = g of a bin.
    g        right_side       Their right side. It is not the ripple's shape g of `errors.py`.
    R        triangular       The triangular factor of G.
    y        target           What R·(εr, μr) should equal.
    M        row_count        The number of real rows of the quadratic.
    p        parameter_count  The number of amplitudes and shapes.
    v        variance         The variance of one row, which is 1 if the weights are right.
    E        errors           Independent errors of the parameters, on (error, parameter).
"""
