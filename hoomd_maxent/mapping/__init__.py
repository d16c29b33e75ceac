"""From atoms to beads: the kinds of map, which molecule takes which, and the beads' bonded terms."""
