"""The same three synthetic hours in each gauge layout: 1.524 m (5 ft), nothing, and -0.762 m, from 2020-01-14 UTC."""

import json

import numpy as np
import pyarrow as pa

_GIVEN = {"units": "m", "zone": "UTC"}

GESLA = """# FORMAT VERSION 5.0 Web: https://gesla.org
# SITE NAME Synthetic_Harbour
# SITE CODE syn1
# LATITUDE      50.50000000
# LONGITUDE    350.00000000
# TIME ZONE HOURS 2
# DATUM INFORMATION Chart Datum
# NULL VALUE -99.9999
#
# COLUMN 5 Use-in-analysis flag (1 = use, 0 = do not use)
2020/01/14 02:00:00    1.5240 1 1
2020/01/14 03:00:00  -99.9999 5 0
2020/01/14 04:00:00   -0.7620 0 1
"""
COOPS_JSON = json.dumps(
    {
        "metadata": {"id": "0000001", "name": "Synthetic Pier", "lat": "35.0", "lon": "-76.0"},
        "data": [
            {"t": f"2020-01-14 0{hour}:00", "v": level, "s": "0.01", "f": "0,0,0,0", "q": "p"}
            for hour, level in enumerate(["1.524", "", "-0.762"])
        ],
    }
)
LAYOUTS = {
    "CO-OPS hourly": (
        "coops-csv",
        "Date Time, Water Level, Sigma, I, L \n"
        "2020-01-14 00:00,5.000,0.01,0,0\n2020-01-14 01:00,,,1,1\n2020-01-14 02:00,-2.500,0.01,1,0\n",
        {"units": "ft", "zone": "UTC"},
    ),
    "CO-OPS JSON": ("coops-json", COOPS_JSON, _GIVEN),
    "CO-OPS web export": (
        "coops-web-export",
        '"Verified (ft)","Time (LST/LDT)","Predicted (ft)","Date","Preliminary (ft)"\n'
        '"5","19:00","1","2020/01/13","-"\n"-","20:00","1","2020/01/13","-"\n"-","21:00","1","2020/01/13","-2.5"\n',
        {"zone": "America/New_York"},
    ),
    "UHSLC": ("uhslc", "2020,1,14,0,1524\n2020,1,14,1,-32767\n2020,1,14,2,-762\n", {}),
    "UHSLC from a spreadsheet": ("uhslc", "sep=;\n2.02E+03;1;14;0;1524\n2020;1;14;1;\n2020;1;14;2;-762\n", {}),
    "UHSLC under a title": (
        "uhslc",
        "Pier 7, hourly\n\n2020 1 14 0 1524\n2020 1 14 1 -32767\n2020 1 14 2 -762\n",
        {"units": "mm", "zone": "UTC"},
    ),
    "BODC": (
        "bodc",
        "Port:  P000\nSite:  Synthetic\nLatitude:  52.5\nLongitude:  1.75\nDatum information: Chart Datum (ACD)\n"
        "  Cycle    Date      Time    ASLVBG02   Residual\n Number yyyy mm dd hh mi ssf         f          f\n"
        "  1) 2020/01/14 00:00:00   1.524M   0.2M\n  2) 2020/01/14 01:00:00  -9.000N  -9.0N\n"
        "  3) 2020/01/14 02:00:00  -0.762T   0.1\n",
        {},
    ),
    "USGS": (
        "gauge-table",
        "# note\nagency_cd\tsite_no\tdatetime\ttz_cd\tlevel_ft\n5s\t15s\t20d\t6s\t14n\n"
        + "".join(f"USGS\t01\t2020-01-13 {row}\n" for row in ("19:00\tEST\t5", "20:00\tEST\t", "21:00\tEST\t-2.5")),
        {},
    ),
    "JSON records": (
        "gauge-table",
        json.dumps([{"time": f"2020-01-14T0{hour}:00Z", "level_ft": ft} for hour, ft in enumerate([5, None, -2.5])]),
        {},
    ),
    "GESLA": ("gesla", GESLA, {}),
    "plain with offsets": (
        "gauge-table",
        "timestamp\tSea level (cm)\n2020-01-14T09:00+09:00\t152.4\n2020-01-14T01:00Z\tNaN\n2020-01-14T02:00Z\t-76.2\n",
        {},
    ),
    "plain with a row of units": (
        "gauge-table",
        "sea_level,time\nmillimeters,UTC\n1524,2020-01-14 00:00\n,2020-01-14 01:00\n-762,2020-01-14 02:00\n",
        {},
    ),
    "plain European": (
        "gauge-table",
        "Zeit;Pegel\n14.01.2020 01:00;1,524\n14.01.2020 02:00;-9999\n14.01.2020 03:00;-0,762\n",
        {"units": "m", "zone": "Europe/Berlin"},
    ),
    "plain with calendar columns": (
        "gauge-table",
        "Year Month Day Hour Level\n2020 1 13 24 1.524\n2020 1 14  1 -99.99\n2020 1 14  2 -0.762\n",
        _GIVEN,
    ),
    "plain with a zone column": (
        "gauge-table",
        "datetime,tz_cd,level_ft\n2020-01-13 19:00,EST,5\n2020-01-13 20:00,EST,\n2020-01-13 22:00,EDT,-2.5\n",
        {},
    ),
    "plain with the zone in the heading": (
        "gauge-table",
        "Date,Time (UTC-5),Level (m)\n2020-01-13,1900,1.524\n2020-01-13,2000,\n2020-01-13,2100,-0.762\n",
        {},
    ),
    "no header": ("gauge-table", "2020-01-14 00:00,1.524\n2020-01-14 01:00,\n2020-01-14 02:00,-0.762\n", _GIVEN),
}


def seconds(text):
    return int(np.datetime64(text, "s").astype(int))


def tide(time_s):
    return np.round(0.5 * np.sin(2 * np.pi * np.asarray(time_s) / 44714), 3)


def readings(time_s, level_m=None, flags=0):
    """A table for `GaugesClient.add`: a synthetic tide, unless levels are given."""
    time_s = np.atleast_1d(time_s)
    level_m = tide(time_s) if level_m is None else np.broadcast_to(np.asarray(level_m, float), time_s.shape)
    flags = np.full(len(time_s), flags, np.uint8)
    return pa.table({"time": pa.array(time_s, pa.timestamp("s", "UTC")), "level_m": level_m, "flags": flags})


def hours(start, end, step_s=3600):
    return np.arange(seconds(start), seconds(end), step_s)
