"""The published method from end to end, with none of the library's code, to compare it with."""

import math

import numpy as np


def db(ratio):
    return 10 * math.log10(ratio) if ratio > 0 else math.nan


def noise(spectrum, n_averages, settings):
    values = sorted(spectrum)
    n = len(values) // 8
    while n < len(values):
        taken = np.array(values[: n + 1])
        if (n + 1) * (taken**2).sum() > (1 + 1 / n_averages) * taken.sum() ** 2:
            break
        n += 1
    return np.mean(values[:n]), values[n - 1] * 10 ** (settings.noise_margin_db / 10)


def run_around(signal, top):
    left = right = top
    while left > 0 and signal[left - 1]:
        left -= 1
    while right + 1 < len(signal) and signal[right + 1]:
        right += 1
    return left, right


def declutter(spectrum, n_averages, settings):
    """The flag, and the spectrum to go on with."""
    z, e = len(spectrum) // 2, (settings.clutter_bins + 1) // 2
    _, threshold = noise(spectrum, n_averages, settings)
    neighbours = spectrum[[z - 1, z + 1]]
    if spectrum[z] <= max(threshold, *neighbours):
        return 1, spectrum
    if db(spectrum[z] / neighbours.min()) <= settings.clutter_drop_db:
        return 1, spectrum
    spectrum = spectrum.copy()
    line = np.linspace(spectrum[z - e], spectrum[z + e], 2 * e + 1)
    spectrum[z - e : z + e + 1] = line.astype(np.float32)
    if (spectrum > threshold).sum() < settings.min_bins:
        return 2, spectrum
    top = spectrum.argmax()
    left, right = run_around(spectrum > threshold, top)
    if right - left + 1 < settings.min_bins:
        return 3, None
    return (4, None) if abs(top - z) == e else (2, spectrum)


def limit(power, free, top, step, valley_db):
    lowest = k = top
    while 0 <= k + step < len(power) and free[k + step]:
        k += step
        if db(power[k] / power[lowest]) >= valley_db:
            return lowest
        if power[k] < power[lowest]:
            lowest = k
    return k


def peaks(power, threshold, settings):
    """Limits by kind."""
    found = {"": [], "sub_": [], "separate_": []}
    free = power >= threshold
    single = run_around(free, power.argmax())
    if not free.any() or single[1] - single[0] + 1 < settings.min_bins:
        return found
    found[""].append(single)
    while free.any() and max(len(found["sub_"]), len(found["separate_"])) < settings.max_peaks:
        top = np.where(free, power, 0).argmax()
        left, right = (limit(power, free, top, step, settings.valley_db) for step in (-1, 1))
        if right - left + 1 < settings.min_bins:
            break
        if (left, right) != single:
            inside = single[0] <= left and right <= single[1]
            found["sub_" if inside else "separate_"].append((left, right))
        free[left : right + 1] = False
    return found


def moments(power, velocity, noise_mean, n_bins):
    mean = np.average(velocity, weights=power)
    central = [np.average((velocity - mean) ** order, weights=power) for order in (2, 3, 4)]
    return {
        "snr": db((power - noise_mean).sum() / (noise_mean * n_bins)),
        "mean_velocity": mean,
        "spectrum_width": math.sqrt(central[0]),
        "skewness": central[1] / central[0] ** 1.5,
        "kurtosis": central[2] / central[0] ** 2,
        "peak_power": db(power.max()),
        "peak_velocity": velocity[power.argmax()],
        "left_velocity": velocity[0],
        "right_velocity": velocity[-1],
    }


def profile(spectra, n_averages, bin_width, settings):
    """For each gate, {variable: [value for each peak]}. A gate without a spectrum is None."""
    results, prior = [{} for _ in spectra], 0.0
    for gate in reversed(range(len(spectra))):
        if spectra[gate] is None:
            continue
        n = len(spectra[gate])
        mean, threshold = noise(spectra[gate], n_averages[gate], settings)
        bins = np.arange(n) - n // 2
        if settings.dealias:
            bins = math.floor(prior / bin_width + 0.5) + bins[1:]
            bins = bins[np.abs(bins) <= 3 * n // 2]
        power = spectra[gate][(bins + n // 2) % n]
        result = results[gate] = {"noise_mean": [db(mean)], "noise_threshold": [db(threshold)]}
        for prefix, limits in peaks(power, threshold, settings).items():
            for left, right in limits:
                part = slice(left, right + 1)
                for name, value in moments(power[part], bins[part] * bin_width, mean, n).items():
                    result.setdefault(prefix + name, []).append(value)
        if result.get("snr", [-math.inf])[0] > -10:
            prior = result["mean_velocity"][0]
    return results


def process_window(power, ranges, n_averages, bin_width, settings, product):
    """`power` (time, range, bin) is one averaging window. Returns results[time][gate]."""
    n_times, n_gates, _ = power.shape
    flags = np.ones((n_times, n_gates), int)
    clean = [list(spectra) for spectra in power]
    for time, gate in np.ndindex(flags.shape):
        if settings.declutter and ranges[gate] <= settings.clutter_max_range_m:
            flags[time, gate], clean[time][gate] = declutter(
                power[time, gate], n_averages, settings
            )
    natives = [profile(spectra, [n_averages] * n_gates, bin_width, settings) for spectra in clean]
    if product == "native":
        for time, gate in np.ndindex(flags.shape):
            natives[time][gate]["clutter_flag"] = [flags[time, gate]]
        return natives

    members = [[t for t in range(n_times) if "snr" in natives[t][g]] for g in range(n_gates)]
    averages = [n_averages * len(times) for times in members]
    means = [
        np.mean([clean[t][g] for t in times], axis=0) if len(times) >= max(2, n_times / 2) else None
        for g, times in enumerate(members)
    ]
    averaged = profile(means, averages, bin_width, settings)
    if product == "averaged":
        return [averaged]

    def shifted(time, gate):
        distance = averaged[gate]["mean_velocity"][0] - natives[time][gate]["mean_velocity"][0]
        return np.roll(clean[time][gate], round(distance / bin_width))

    means = [
        np.mean([shifted(t, g) for t in times], axis=0) if "snr" in averaged[g] else None
        for g, times in enumerate(members)
    ]
    return [profile(means, averages, bin_width, settings)]
