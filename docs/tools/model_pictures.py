"""Draw the manual's pictures of Monte Carlo models, and that of the tutorial from its result.

python docs/tools/model_pictures.py TUTORIAL_RESULT
"""

import io
import sys
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import xiphot

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "benchmarks"))
from simulated_ejecta import OWN  # noqa: E402


def save(figure: Figure, name: str) -> None:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=150)
    picture = Image.open(png).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    picture.save(ROOT / "docs" / "figures" / f"{name}.png", optimize=True)


def swept_up_shell(day: float = 18.0) -> Figure:
    ejecta = OWN["tail-medium"]
    zones = ejecta.snapshot(day)
    model = xiphot.simulate(
        structure={"r": zones.radius, "dr": zones.edges[1:] - zones.edges[:-1]}
        | {"v": zones.velocity, "rho": zones.density},
        luminosity=ejecta.luminosity(day),
        metallicity=ejecta.metallicity,
        shell_width=0.06,
    )
    radius = (model.shells["v_inner"] + model.shells["v_outer"]) / 2 * model.r_ph / model.v_ph
    figure = Figure(figsize=(7, 2.6), layout="constrained")
    gas, light = figure.subplots(1, 2, width_ratios=(2, 3))
    gas.semilogy(zones.radius / 1e15, zones.density, color="grey", label="snapshot")
    gas.semilogy(radius / 1e15, model.shells["density"], color="C1", label="smoothed")
    gas.axvline(model.r_ph / 1e15, color="black", linestyle=":", label="photosphere")
    gas.set(xlabel="radius (10¹⁵ cm)", ylabel="density (g/cm³)", xlim=(0.7, 2.0))
    gas.legend(frameon=False, fontsize="small")
    optical = (model.wavelength > 3500) & (model.wavelength < 9500)
    light.plot(model.wavelength[optical], model.luminosity[optical] / 1e38, color="C1")
    light.set(xlabel="wavelength (Å)", ylabel="10³⁸ erg/s/Å", ylim=(0, None))
    return figure


if __name__ == "__main__":
    save(xiphot.plots.light_curve(xiphot.load_result(sys.argv[1])), "tutorial-light-curve")
    recombining = xiphot.simulate(12000, 1.5e-14, 10, 8000, 1, contributions=True)
    save(xiphot.plots.model(recombining), "mc-model")
    save(xiphot.plots.contributions(recombining), "contributions")
    save(swept_up_shell(), "hydro")
