"""Written by examples/fitting/fit_mills.py, which explains the fit. Do not edit.

Each table is (P, Q): coefficients run from high to low, without the leading 1.
"""

# For prices. Worst weighted error, as rounded: 4.7e-16.
FINE = (
    (
        25.139707893432444,
        321.84754148744867,
        2701.326865528245,
        16263.269215410257,
        72832.54052619518,
        244189.9104690912,
        600074.4397631283,
        1007196.9047742737,
        958110.2298238544,
    ),
    (
        24.13970783313682,
        298.7078428080319,
        2431.758130857566,
        14251.9404299585,
        62498.4522214515,
        207616.21787773032,
        518317.7392235406,
        941092.434647732,
        1146124.550575379,
        744105.5074931438,
    ),
)

# For the first step of the implied-vol solver. Worst weighted error, as rounded: 2.8e-05.
ROUGH = (
    (
        5.0747512887781205,
        19.35315808116271,
    ),
    (
        4.543537065239071,
        11.29618937352608,
        15.030320195850443,
    ),
)
