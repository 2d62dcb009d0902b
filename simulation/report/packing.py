"""Data as compressed text for a page. `scripts/data.js` reads it back."""

import base64
import json
import zlib
from typing import Any

import numpy as np

# A browser holds whole numbers exactly up to 2**53.
_LARGEST_CODE = 2.0**50


def pack_bytes(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 1)).decode()


def _json(document: Any) -> bytes:
    return json.dumps(document, allow_nan=False, separators=(",", ":")).encode()


def pack_json(document: Any) -> str:
    return pack_bytes(_json(document))


def pack_matrix(values: np.ndarray, decimals: int, keys: list[Any] | None = None) -> str:
    """A line of JSON that describes it, and then its numbers, rounded to these decimals.

    Each number becomes a whole one, counted from `base`, where 0 stands for one that is missing. Along each
    row only the change is kept, with its sign in the lowest bit. All lowest bytes come first, then all second
    bytes, and so on. So what changes little is mostly zeros, and takes next to no room.
    """
    known = np.isfinite(values)
    codes = np.rint(np.where(known, values, 0) * 10.0**decimals)
    codes = codes.clip(-_LARGEST_CODE, _LARGEST_CODE).astype(np.int64)
    base = int(codes.min(initial=0)) - 1
    changes = np.diff((codes - base) * known, axis=1, prepend=0)
    folded = ((changes << 1) ^ (changes >> 63)).astype("<u8").ravel()
    width = (int(folded.max(initial=0)).bit_length() + 7) // 8
    rows, columns = values.shape
    head = {
        "rows": rows,
        "columns": columns,
        "width": width,
        "base": base,
        "decimals": decimals,
        "keys": keys,
    }
    return pack_bytes(_json(head) + b"\n" + folded.view(np.uint8).reshape(-1, 8)[:, :width].T.tobytes())
