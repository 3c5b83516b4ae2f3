"""What is fitted to a whole band: a model of the material, the sample's position, and the holder.

Two fitters find εr(f) and μr(f) from all the S-parameters at once.

    Smooth curves      `extract(method="broadband")` assumes only that εr and μr vary no faster than their
                       loss allows. The account of it is in `nrw/_bench/smooth/__init__.py`.
    Dispersion model   `fit` finds a few passive terms, such as Debye's, whose parameters one can quote. It
                       starts from the smooth curves. The account of it is in `dispersion/__init__.py`.

Both minimise, over the material and over the offsets of the bench (its lengths and gains) together,

    χ² = Σ w·|S measured − S modelled|² + Σ (offset/tolerance)² + any priors on the material,
    w = 1/(σ² + ρ²/(κ·h)).

The first sum runs over the S-parameters and the points. The smooth curves average the residual in bins before
they square it, and have Gaussian priors on the material. The dispersion model does neither: its terms have
bounds, and their number has a price.

σ is the bench's noise, and ρ its ripple. Ripple is smooth, so more points do not average it away: each point
holds only a share h of one independent value of it, about 10/N among N points, and κ corrects that count.
σ, ρ and κ are learnt from the residual. The error bars come from the curvature of χ², so they include all
that the offsets could hide.

Read in this order:

    nrw/_bench/errors.py          The errors of a real bench, and why the weights are what they are.
    nrw/_bench/sweep_model.py     The modelled S-parameters, and the list of offsets.
    nrw/_bench/tolerances.py      The widths of the offsets' priors.
    nrw/_bench/least_squares.py   The minimiser.
    nrw/_bench/smooth/            The smooth curves. They lie there because a method needs them too.
    dispersion/                   The dispersion model.

The other files here fit the geometry, with the same minimiser:

    locate.py, position.py        `locate`: where the sample sits in its holder.
    calibrate.py, holder.py       `calibrate`: the holder's length, width and wall loss, from an empty sweep.
    one_sweep.py                  From one sample of a Dataset to the arrays that are fitted.

Each constant of the two fitters says where its value came from. "Tuned on simulated benches" means the random
materials and error boxes of `tests/bench.py`. "A judgement" means that no derivation or measurement fixes the
value. After changing one, run `python -m benchmarks broadband fit`.
"""
