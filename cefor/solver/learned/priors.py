"""How likely each explanation of a faint comb is before the picture is read. The training and the score share these."""

# The shares of the edits that act on each target.
TARGET_SHARES = {
    "channels": 0.73,
    "red": 0.03,
    "green": 0.03,
    "blue": 0.03,
    "luma": 0.08,
    "value": 0.05,
    "lightness": 0.05,
}
# The shares of the edits that are a usual setting of each formula. `curve` is an exposure, and `free` is all the rest.
FAMILY_SHARES = {"gamma": 0.18, "sigmoid": 0.11, "levels": 0.12, "curve": 0.04, "free": 0.55}
# The share of the free curves that match no curve of the bank as a whole, but several of them piece by piece.
PIECED_SHARE = 0.1

# The shares of the unedited pictures that have a comb all the same.
CAMERA_ON_LUMA = 0.05  # from any curve on luma, by the camera or by video's range
CAMERAS_SLIGHT_CURVE = 0.05  # from a slight curve that the camera applied elsewhere
COARSE_JPEG = 0.02  # from an earlier JPEG whose flat blocks lie on evenly spaced levels
