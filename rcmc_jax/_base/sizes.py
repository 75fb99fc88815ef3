"""Every new shape costs a compilation, so arrays are padded to one of a few sizes."""


def padded_size(size: int, smallest: int = 32) -> int:
    """Round up to a power of two, or to three quarters of one."""
    power = power_of_two(size, smallest)
    return power * 3 // 4 if max(size, 2 * smallest) <= power * 3 // 4 else power


def power_of_two(size: int, smallest: int = 1) -> int:
    return 1 << (max(int(size), smallest) - 1).bit_length()


def round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple
