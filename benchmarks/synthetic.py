"""Statistics of the synthetic sources beside those of real prices, meters and temperatures.

Each synthetic figure is a mean over seeds, on the dates, zone and step of the real file.
"""

import numpy as np
import pandas as pd
from harness import print_table, reference
from pydantic import TypeAdapter

from flexhive.environment.clock import Clock
from flexhive.environment.streams import Streams
from flexhive.scenarios.synthetic import SyntheticSeries

SEEDS = range(20)
SOURCES = TypeAdapter(SyntheticSeries)


def read(name, zone):
    table = pd.read_csv(reference("data", name), index_col="time")
    table.index = pd.to_datetime(table.index, utc=True).tz_convert(zone)
    return table


def imitate(real, seed, keys):
    """A synthetic table of the real one's shape."""
    first, last = real.index[0].date(), real.index[-1].date()
    step_minutes = (real.index[1] - real.index[0]) // pd.Timedelta(minutes=1)
    clock = Clock(first, (last - first).days + 1, str(real.index.tz), step_minutes)
    source = SOURCES.validate_python(keys)
    columns = {name: source.generate(clock, Streams(seed), name) for name in real}
    return pd.DataFrame(columns, index=clock.times)


def daily(table):
    return table.resample("D")


def by_hour(series):
    return series.groupby(series.index.hour).mean()


def winter_and_summer(series):
    """Means of December to February and June to August, the colder first."""
    months = series.index.month
    means = series[months.isin([12, 1, 2])].mean(), series[months.isin([6, 7, 8])].mean()
    return means[::-1] if "Australia" in str(series.index.tz) else means


def correlation_between(table):
    return table.corr().to_numpy()[np.triu_indices(table.shape[1], 1)].mean()


def price_statistics(table):
    price = table.iloc[:, 0]
    days, weekend = daily(price), price.index.day_of_week >= 5
    return {
        "Mean, per MWh": price.mean(),
        "Standard deviation": price.std(),
        "1st percentile": price.quantile(0.01),
        "99th percentile": price.quantile(0.99),
        "99.9th percentile": price.quantile(0.999),
        "Negative hours, %": 100 * (price < 0).mean(),
        "Mean range within a day": (days.max() - days.min()).mean(),
        "Mean at 03:00": by_hour(price)[3],
        "Mean at 08:00": by_hour(price)[8],
        "Mean at 13:00": by_hour(price)[13],
        "Mean at 19:00": by_hour(price)[19],
        "Weekend over weekday": price[weekend].mean() / price[~weekend].mean(),
        "Winter over summer": np.divide(*winter_and_summer(price)),
        "Correlation with the hour before": price.autocorr(1),
        "Mean error of yesterday's price": price.diff(24).abs().mean(),
        "Mean error of last week's price": price.diff(168).abs().mean(),
    }


def load_statistics(table):
    """Figures of one home are medians over the homes."""
    hourly = table.resample("h").mean()
    shape = (hourly / hourly.mean()).mean(axis=1)
    days = daily(table).mean()
    return {
        "Mean home, kWh a year": table.mean().mean() * 8766,
        "Variation between homes (sd / mean)": table.mean().std() / table.mean().mean(),
        "Variation between hours": (hourly.std() / hourly.mean()).median(),
        "Variation between days": (days.std() / days.mean()).median(),
        "Daily peak over mean": (daily(hourly).max().mean() / hourly.mean()).median(),
        "Yearly peak over mean": (hourly.max() / hourly.mean()).median(),
        "Load at 04:00 over mean": by_hour(shape)[4],
        "Load at 08:00 over mean": by_hour(shape)[8],
        "Load at 13:00 over mean": by_hour(shape)[13],
        "Load at 19:00 over mean": by_hour(shape)[19],
        "Winter over summer": np.divide(*winter_and_summer(shape)),
        "Correlation with the hour before": hourly.corrwith(hourly.shift(1)).median(),
        "Correlation with the day before": hourly.corrwith(hourly.shift(24)).median(),
        "Correlation between homes": correlation_between(hourly),
        "Joint peak over sum of peaks": hourly.sum(axis=1).max() / hourly.max().sum(),
    }


def pv_statistics(table):
    hourly = table.resample("h").mean()
    days = daily(hourly).mean()
    usual = days.rolling(31, center=True, min_periods=1).mean()
    figures = {
        "Mean over peak": (hourly.mean() / hourly.max()).median(),
        "Winter over summer": np.divide(*winter_and_summer(hourly.mean(axis=1))),
        "Variation of days about their month": (days / usual).std().median(),
        "Mean error of yesterday's power, over mean": (
            hourly.diff(24).abs().mean() / hourly.mean()
        ).median(),
    }
    if table.shape[1] > 1:
        figures["Correlation between homes"] = correlation_between(hourly)
    return figures


def temperature_statistics(table):
    air = table.iloc[:, 0]
    days = daily(air)
    winter, summer = winter_and_summer(air)
    return {
        "Mean, °C": air.mean(),
        "Standard deviation": air.std(),
        "Summer less winter": summer - winter,
        "Mean range within a day": (days.max() - days.min()).mean(),
        "Mean change from day to day": days.mean().diff().abs().mean(),
    }


def compare(statistics, keys, places):
    """Print one table: each place's real figures, then the synthetic ones."""
    columns = {}
    for place, real in places.items():
        columns[place] = pd.Series(statistics(real))
        made = [statistics(imitate(real, seed, keys)) for seed in SEEDS]
        columns[f"{place}, synthetic"] = pd.DataFrame(made).mean()
    table = pd.concat(columns, axis=1, sort=False)
    rows = [[f"`{keys['synthetic']}`", *table]]
    for name, row in table.iterrows():
        digits = 0 if row.abs().max() >= 20 else 1 if row.abs().max() >= 3 else 2
        cells = ["" if np.isnan(value) else f"{value:,.{digits}f}" for value in row]
        rows.append([name, *cells])
    print_table(rows, align_right=True)


def main():
    pacific, sydney, london = "America/Los_Angeles", "Australia/Sydney", "Europe/London"
    markets = {
        "Germany": read("prices/de_lu_day_ahead_2024_2026.csv", "Europe/Berlin"),
        "Netherlands": read("prices/nl_day_ahead_2024_2026.csv", "Europe/Amsterdam"),
    }
    compare(price_statistics, {"synthetic": "prices"}, markets)
    # These meters read zero for long spells.
    doubtful = ["h007", "h012", "h014", "h015"]
    homes = {
        "London": read("homes/london_load_kw.csv.gz", london),
        "Fontana": read("homes/fontana_load_kw.csv", pacific).drop(columns=doubtful),
    }
    compare(load_statistics, {"synthetic": "household"}, homes)
    roofs = {
        "Fontana": read("homes/fontana_pv_kw.csv", pacific).drop(columns=doubtful),
        "Sydney": read("homes/sydney_pv_kw.csv", sydney),
    }
    compare(pv_statistics, {"synthetic": "pv"}, roofs)
    stations = {
        "London": read("weather/london_2013.csv", london),
        "Sydney": read("weather/sydney_2010_2013.csv", sydney),
    }
    compare(temperature_statistics, {"synthetic": "temperature"}, stations)


if __name__ == "__main__":
    main()
