"""Smooth curves for εr and μr, fitted to a whole sweep together with the errors of the bench.

This is the fitter behind `method="broadband"`. Read `nrw/_bench/errors.py` first, for the residual r, its
weights w and the offsets of the bench.

The idea
--------
Solved point by point, εr and μr take up every error of the bench, and at a half-wave resonance they magnify
it without bound. But a real material cannot vary as fast as ripple does: causality ties the slope of εr and
of μr to their loss. So both are fitted as curves that are about as steep as their loss allows. What the
curves leave is the bench's ripple, and its size gives the error bars. No kind of dispersion is assumed.

The model (`SmoothCurves`)
--------------------------
Let x be ln f, scaled to run from −1 to 1 over the band, and H half the width of the band in ln f. Then

    εr(f) = exp(Σ_n c_n·P_n(x)) + Σ_k A_k/(1 − (f/f_k)² + j·d_k·f/f_k),

and μr likewise. The P_n are Legendre polynomials, and the c_n are complex. The second sum holds the
resonances, of which there is usually none, and at most four in εr and μr together.

The priors (`SmoothCurves.parameters`)
--------------------------------------
A Debye relaxation has its pole π/2 from the real axis of ln f. The Legendre coefficients of a function that
is analytic within a distance D of that axis fall as qⁿ, with

    1/q = D/H + √(1 + (D/H)²).

We take D = 1.1, which leaves room for broad resonances. The series ends at the degree where qⁿ is 1e-6, or
at 20. So the degree is not chosen from the data: the prior damps what the data do not ask for. For n ≥ 1,
the real and the imaginary part of c_n are Gaussian about zero, with a standard deviation of

    s·b_n,    b_n = 2·D·qⁿ.

In a narrow band b_1 is H, so s is the expected slope, d ln εr/d ln f. εr and μr have one s each. It is learnt
from the data, and drawn towards the slope that the loss angle δ of the series accounts for,

    s0 = 0.003/b_1 + 0.6·mean(max(sin δ, 0)).

The other priors are wide, and only keep their parameters finite. That of c_0 is 30, about zero. Those of
ln f_k and ln d_k are 1 and 2, about the values at the start of each round. The A_k have none. The bounds are
A_k ≥ 0, f_k within a factor of 20 of the band, and d_k between the width of a bin and 2.7.

What is minimised (`CurveProblem`)
----------------------------------
The residuals are averaged in bins. With W the sum of the weights w in a bin, and r̄ their weighted mean,

    χ² = Σ_bins W·|r̄|² + Σ_n |c_n|²/(s·b_n)² + Σ (offset/tolerance)² + the wide priors.

The weights and s depend on the fit in turn, so `CurveProblem.fit` repeats three steps until they settle:

1. Lower χ² over the curves and the offsets together (`least_squares`).
2. Learn the noise and the ripple, and so w, from the residual (`Bench.level`).
3. Learn each s (`SmoothCurves.learnt_slopes`). With γ the number of real coefficients that the data
   determine rather than the prior, and with s0 counting as ν = 2 more of them,

       s² = (Σ_n |c_n/b_n|² + ν·s0²)/(γ + ν).

Comparing two fits (`CurveFit.score`)
-------------------------------------
Each fit learns its own weights, so χ² cannot compare them. The score can. It is −2 ln of the probability of
the data, with the parameters integrated out as if the model were linear. Lower is better:

    score =   Σ_kinds 2·Σh·ln(mean|r|²)          how much ripple the fit needs,
            + the priors' part of χ²             how unusual its parameters are,
            − ln det(C·Λ)                        how finely they had to be tuned,
            + Σ ν·((s0/s)² − ln (s0/s)²)         how far each s is from s0,
            + Σ (max(−mean sin δ, 0)/0.02)²      a penalty on negative loss in εr and in μr (`gain_penalty`).

C is the covariance of the parameters, and Λ the diagonal matrix of the inverse variances of their priors.
A lead of 12, which is odds of 400 to 1, is decisive.

The rules of selection (`fit_smooth`)
-------------------------------------
1. Start. The curves start from the closed forms (`StartingCurves`), with the sample where S11/S22 puts it.
   If that is over 4 tolerances from its stated place, it is believed only if the reflection is 6 times the
   ripple, and the score there leads decisively.
2. Resonances. The best further one of εr and of μr is fitted, if it promises to lower χ² by 8
   (`resonance_trials`). It is kept if it lowers the data's part of χ² by 30 and changes S by 3.5 times the
   ripple, or if its score leads decisively. Then the next is tried.
3. Restarts. A fit needs a restart if an offset of the geometry exceeds 2.5 tolerances, an s exceeds 5·s0, the
   penalty on negative loss exceeds 12, or the ripple exceeds 0.015. It is then started from a strong
   resonance. If it still needs one, and the tolerances of d1 and d2 are automatic, it is started from d1 and
   d2 far from the stated ones. A restart is kept only if it leads decisively.
4. Branch, unless the user gave it. If the fit still needs a restart, or the closed forms doubted their
   branch, then the two neighbouring branches and the closed forms' runner-up are fitted too. Another branch
   must lead decisively to be taken. One that the best does not lead decisively is reported as a rival.
5. Unfollowed stretches (`unfollowed_points`) are flagged and left out, and the rest is fitted again. The
   whole band is flagged if they make up 30 % of it, if the ripple exceeds 0.05, or if S21 scatters by 0.15.
   Without S22, such a ripple on S11 alone is flagged as a poor reflection instead.
6. Ideal or real bench. Data with a ripple under 0.0002 come from a solver, whose lengths are exact. So the
   lengths are held as stated, if the errors then rise by less than 1 % plus 0.0002, and no s doubles.

The error bars (`variances`)
----------------------------
C is the inverse of the curvature of χ², offsets included. A quantity whose gradient by the parameters is G
has the variance Gᵀ·C·G. Of that, the tolerance t_j of offset j accounts for (Gᵀ·C[:, j]/t_j)², which is its
row in the budget. The rest is put down to ripple and noise. Where step 6 held the lengths, the error bars
are still those of the free fit, widened by the difference between the two fits.

Symbols
-------
    c_n            values["eps"], values["mu"]     The coefficients, as real and imaginary parts in turn.
    A_k, f_k, d_k  values["eps0"], values["mu1"]…  Strength, ln frequency and ln damping of a resonance.
    P_n(x)         basis                           The polynomials at each frequency.
    H              half_band                       Half the width of the band in ln f.
    D              _ANALYTIC_DISTANCE              How far the nearest pole is from the real axis of ln f.
    q              decay                           The ratio of each coefficient to the one before.
    b_n            unit_sizes                      The expected size of c_n for a slope of 1.
    s, s0          slopes, causal_slopes           The expected slope, and the one that the loss explains.
    γ, ν           determined, _CAUSAL_WEIGHT      What the data and what s0 count for, in coefficients.
    C, Λ           covariance, precision           Of the parameters, and of their priors.
"""
