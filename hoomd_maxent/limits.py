"""The sizes past which input is refused, before anything large is allocated."""

PARTICLES = 10_000_000  # of a target's box; the model is smaller
MODEL_PARTICLES = 1_000_000
FEWEST_PARTICLES = 16
SHELLS = 200_000  # points of one curve
TYPES = 32
THEORY_TYPES = 8  # of a target without frames: the liquid theory that stands in for them grows as the sixth power
COUNTED_TYPES = 64  # of a trajectory that is only counted
FILE_BYTES = 1 << 30  # text files only: trajectories are streamed
THREADS = 1024
SWEEPS = 10**12
FEWEST_POINTS = 12  # of one curve: the noise estimate and a spline need about this many
BONDED_TERMS = 512
STATES = 64
SETTINGS_BYTES = 1 << 24  # of a job file, or of XML
LARGEST = 1e30  # of any number in the data; more counts as infinity
FARTHEST = 1e6  # box lengths from the origin, for an unwrapped position
MANY_BODY_TERMS = 64
SCATTERING_ATOMS = 200  # in one molecule of a total: every pair of them is measured in every frame
ITP_BEADS = 200  # of a molecule whose itp is fitted: every pair of them is computed in every step
FEWEST_BLOCKS = 4  # of a target: fewer say less about its noise than the roughness of its curves does
DESIGN_PARTICLES = 10_000  # of a design's model, which is cooled hundreds of times
BUILT_PARTICLES = 2_000_000  # of a new system for an export
BUILT_MOLECULE = 10_000  # beads of one of its molecules
