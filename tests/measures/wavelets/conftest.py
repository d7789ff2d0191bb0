import numpy as np
import pytest

from hptui.measures.wavelets.answer import findings
from hptui.measures.wavelets.command import WaveletOptions
from hptui.measures.wavelets.request import WaveletRequest
from hptui.progress import ignore_progress
from hptui.reading.scenarios.scenario_files import load_scenario


@pytest.fixture
def write(tmp_path):
    """Write series shaped (time, site) as a table with a column for each site."""

    def writing(values, name="moths", times=None):
        values = np.reshape(values, (len(values), -1))
        if times is None:
            times = range(1951, 1951 + len(values))
        lines = [",".join(["time", *(f"s{site}" for site in range(values.shape[1]))])]
        for time, row in zip(times, values.tolist(), strict=True):
            lines.append(",".join(map(str, [time, *row])).replace("nan", "NA"))
        path = tmp_path / f"{name}.csv"
        path.write_text("\n".join(lines))
        return path

    return writing


def analysed(data, cross=None, **options):
    options = WaveletOptions(**{"surrogates": 99, "spacing": 1.15} | options)
    request = WaveletRequest(load_scenario(None), options, data, cross=cross)
    return request.carry_out(lambda units: ignore_progress)


def said(data, cross=None, **options):
    result = analysed(data, cross, **options)
    return " ".join([*findings(result), *result.warnings, *result.notes])


def rhythm(generator, times, period=8, kept=0.85):
    """An irregular cycle of variance 1."""
    values = generator.standard_normal(times + 50)
    for step in range(2, len(values)):
        values[step] += 2 * kept * np.cos(2 * np.pi / period) * values[step - 1]
        values[step] -= kept**2 * values[step - 2]
    return values[50:] / values[50:].std()
