"""Reads a page back."""

import base64
import html
import json
import re

import numpy as np

HOSTILE = "</script><img src=x onerror=alert(1)><b>5 & 6</b>"


def text_of(page):
    """The words that a reader sees, apart from the plots."""
    bare = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", bare)).split())


def specs_in(page):
    return [json.loads(text) for text in re.findall(r'class="plot-data">(.*?)</script>', page)]


def curves_of(specs):
    """Maps each plot's title and series name to its x and y."""
    arrays = {}

    def decode(array):
        if "base64" in array:
            arrays[array["name"]] = np.frombuffer(base64.b64decode(array["base64"]), "<" + array["name"][:2])
        return arrays[array["name"]]

    curves = {}
    for spec in specs:
        for series in spec["series"]:
            curves[spec["title"], series["name"]] = [decode(a) for a in (series["x"], series["y"], *series["band"])]
    return curves
