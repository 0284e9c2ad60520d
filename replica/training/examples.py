"""Labelled images to train on: from masks, or from the reviewed traces of a results folder."""

import cv2
import numpy as np

from replica.cracks.lines import Lines
from replica.cracks.preparing import Prepared
from replica.cracks.rasters import Grey, Mask, reduced
from replica.cracks.skeleton import skeletonise
from replica.training.patches import Example


def mask_lines(mask: Mask, prepared: Prepared) -> Lines:
    """The centre lines of a mask of the image's size, in working pixels."""
    cover = reduced(mask.view(np.uint8) * np.uint8(255), prepared.scale)
    # Even a line of one pixel must survive the reduction.
    skeleton = skeletonise(cover, prepared.usable, 255 * 0.4 / prepared.scale)
    return skeleton.segments.smoothed(2)
