"""Compiled loops over records that lie end to end in one array of bytes."""

import numpy as np

from coprocessor_workers.kernels import kernel, step

ROW, KEY, KEY_END, VALUE_END, KIND = range(5)  # of a field; its value starts after `":`
KINDS = ("int", "float", "bool", "str", "other")  # text with escapes is other
INTEGER, FLOAT, BOOLEAN, TEXT, OTHER = range(5)

# BLAKE2b, as in Saarinen and Aumasson, RFC 7693 (2015).
_START = np.array(
    [
        *(0x6A09E667F3BCC908, 0xBB67AE8584CAA73B, 0x3C6EF372FE94F82B, 0xA54FF53A5F1D36F1),
        *(0x510E527FADE682D1, 0x9B05688C2B3E6C1F, 0x1F83D9ABFB41BD6B, 0x5BE0CD19137E2179),
    ],
    np.uint64,
)
_ORDERS = (
    "0123456789abcdef ea489fd61c02b753 b8c052fdae367194 7931dcbe265a40f8 905724afe1bc683d "
    "2c6a0b834d75fe19 c51fed4a0763928b db7ec13950f4862a 6fe9b308c2d714a5 a2847615fb9e3cd0"
)
_SCHEDULE = np.array([[int(digit, 16) for digit in order] for order in _ORDERS.split()], np.uint8)
_PARAMETERS = np.uint64(0x01010010)  # no key, no tree, and a digest of 16 bytes
_BLOCK = 128

_QUOTE, _BACKSLASH, _COMMA, _COLON = b'"\\,:'
_OPEN, _CLOSE, _OPEN_LIST, _CLOSE_LIST = b"{}[]"
_T, _F, _MINUS, _ZERO, _NINE = b"tf-09"


@step
def _rotated(word: np.uint64, bits: int) -> np.uint64:
    return word >> np.uint64(bits) | word << np.uint64(64 - bits)


@step
def _mix(a, b, c, d, x, y):  # type: ignore[no-untyped-def]
    a += b + x
    d = _rotated(d ^ a, 32)
    c += d
    b = _rotated(b ^ c, 24)
    a += b + y
    d = _rotated(d ^ a, 16)
    c += d
    return a, _rotated(b ^ c, 63), c, d


@step
def _compress(state: np.ndarray, words: np.ndarray, count: int, is_last: bool) -> None:
    a, b, c, d = state[0], state[1], state[2], state[3]
    e, f, g, h = state[4], state[5], state[6], state[7]
    i, j, k, w = _START[0], _START[1], _START[2], _START[3]
    m, n, o, p = _START[4] ^ np.uint64(count), _START[5], _START[6], _START[7]
    if is_last:
        o = ~o
    for turn in range(12):
        at = turn % 10
        a, e, i, m = _mix(a, e, i, m, words[_SCHEDULE[at, 0]], words[_SCHEDULE[at, 1]])
        b, f, j, n = _mix(b, f, j, n, words[_SCHEDULE[at, 2]], words[_SCHEDULE[at, 3]])
        c, g, k, o = _mix(c, g, k, o, words[_SCHEDULE[at, 4]], words[_SCHEDULE[at, 5]])
        d, h, w, p = _mix(d, h, w, p, words[_SCHEDULE[at, 6]], words[_SCHEDULE[at, 7]])
        a, f, k, p = _mix(a, f, k, p, words[_SCHEDULE[at, 8]], words[_SCHEDULE[at, 9]])
        b, g, w, m = _mix(b, g, w, m, words[_SCHEDULE[at, 10]], words[_SCHEDULE[at, 11]])
        c, h, i, n = _mix(c, h, i, n, words[_SCHEDULE[at, 12]], words[_SCHEDULE[at, 13]])
        d, e, j, o = _mix(d, e, j, o, words[_SCHEDULE[at, 14]], words[_SCHEDULE[at, 15]])
    for index, word in enumerate((a ^ i, b ^ j, c ^ k, d ^ w, e ^ m, f ^ n, g ^ o, h ^ p)):
        state[index] ^= word


@kernel
def blake2b(data: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Two words for each element."""
    digests = np.empty((len(offsets) - 1, 2), np.uint64)
    state, words = np.empty(8, np.uint64), np.empty(16, np.uint64)
    for row in range(len(digests)):
        for index in range(8):
            state[index] = _START[index]
        state[0] ^= _PARAMETERS
        at, end = offsets[row], offsets[row + 1]
        while True:
            size = min(_BLOCK, end - at)
            for index in range(16):
                word = np.uint64(0)
                for byte in range(min(8, size - 8 * index)):
                    word |= np.uint64(data[at + 8 * index + byte]) << np.uint64(8 * byte)
                words[index] = word
            at += size
            _compress(state, words, at - offsets[row], at == end)
            if at == end:
                break
        digests[row, 0], digests[row, 1] = state[0], state[1]
    return digests


@kernel
def split_fields(data: np.ndarray, offsets: np.ndarray, fields: np.ndarray) -> int:
    """Fill in a row for each field of each JSON object. Gives their number, or -1 for damage.

    `fields` has a row for each colon. What the values spell is checked by whoever reads them.
    """
    count = 0
    for row in range(len(offsets) - 1):
        at, last = offsets[row] + 1, offsets[row + 1] - 1
        if at > last or data[at - 1] != _OPEN or data[last] != _CLOSE:
            return -1
        while at < last:
            key = at
            at += 1
            while at < last and data[at] != _QUOTE:
                at += 2 if data[at] == _BACKSLASH else 1
            if data[key] != _QUOTE or at + 2 >= last or data[at + 1] != _COLON:
                return -1
            key_end, at = at + 1, at + 2
            first, depth, is_quoted, is_plain = data[at], 0, False, True
            while at < last and (is_quoted or depth or data[at] != _COMMA):
                byte = data[at]
                if byte == _BACKSLASH:
                    at, is_plain = at + 1, False
                elif byte == _QUOTE:
                    is_plain = is_plain and (is_quoted or at == key_end + 1)
                    is_quoted = not is_quoted
                elif not is_quoted:
                    depth += (byte == _OPEN) + (byte == _OPEN_LIST)
                    depth -= (byte == _CLOSE) + (byte == _CLOSE_LIST)
                    is_plain = (
                        is_plain and first != _QUOTE and (_ZERO <= byte <= _NINE or byte == _MINUS)
                    )
                at += 1
            size = at - key_end - 1
            if is_quoted or depth or at > last or at == last - 1 or not size:
                return -1
            kind = OTHER
            if first == _QUOTE and is_plain:
                kind = TEXT
            elif first == _MINUS or _ZERO <= first <= _NINE:
                kind = INTEGER if is_plain else FLOAT
            elif (first == _T and size == 4) or (first == _F and size == 5):
                kind = BOOLEAN
            fields[count, ROW], fields[count, KEY], fields[count, KEY_END] = row, key, key_end
            fields[count, VALUE_END], fields[count, KIND] = at, kind
            count, at = count + 1, at + 1
    return count
