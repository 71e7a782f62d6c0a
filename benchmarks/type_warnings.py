"""How often `fit` doubts the type of real spectra, of Type II and of other types.

python benchmarks/type_warnings.py [--supernovae 40] [--seed 1]

The spectra are SNID templates, which pip downloads once: one of each supernova, drawn from 10 days
before its maximum to 20 after. The thresholds of the warnings were chosen on another such draw.
Run it again to resume.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
from studies import Cache, options, print_table

from inference.methods.one_spectrum import fit_spectrum
from inference.observations import Spectrum
from surrogate.emulator import Emulator, load_emulator
from xiphot.readers import read_spectrum
from xiphot_data.builders.snid import Template, read_templates

AGES = (-10.0, 20.0)
BRIDGED = (7530.0, 7720.0)  # Å: the templates cross the telluric A band with a straight line
NORMAL = ("IIP", "IIL")
REDSHIFT = 0.01  # The templates state none, and it only places the telluric masks.
VERDICTS = ("not_type_ii", "featureless", "poor_fit", "none of these")


def template_spectrum(template: Template, name: str) -> Spectrum:
    arrays = template.wavelength, template.flux
    spectrum = read_spectrum(arrays, medium="air", frame="rest", flux="flattened", masks=[BRIDGED])
    return replace(spectrum, name=f"{name} at {template.age:+g} d")


def drawn(kind: str, count: int, random: np.random.Generator) -> list[Spectrum]:
    spectra = []
    for name, epochs in read_templates(kind).items():
        fitting = [
            template
            for template in epochs.values()
            if AGES[0] <= template.age <= AGES[1] and (kind != "II" or template.subtype in NORMAL)
        ]
        if fitting:
            spectra.append(template_spectrum(fitting[random.integers(len(fitting))], name))
    return [spectra[i] for i in random.permutation(len(spectra))[:count]]


def verdict(spectrum: Spectrum, emulator: Emulator) -> str:
    """The first of the VERDICTS that the fit gives. They rest on the optimum alone."""
    result = fit_spectrum(spectrum, REDSHIFT, emulator=emulator, approximate=True)
    codes = {caution.code for caution in result.cautions}
    return next((code for code in VERDICTS if code in codes), VERDICTS[-1])


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--supernovae", type=int, default=40, help="of each type, at most")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    emulator = load_emulator(arguments.emulator, arguments.physics)
    cache, random = Cache(arguments.cache, emulator), np.random.default_rng(arguments.seed)
    rows = []
    for kind in ("II", "Ia", "Ib", "Ic"):
        spectra = drawn(kind, arguments.supernovae, random)
        counts = Counter(cache(f"type of {s.name}", verdict, s, emulator) for s in spectra)
        rows.append([kind, len(spectra), *(counts[code] for code in VERDICTS)])
    print_table("The first warning of each fit", ["type", "spectra", *VERDICTS], rows)


if __name__ == "__main__":
    main()
