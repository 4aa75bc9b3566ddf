-- Does the next piece of a batch's chore. Returns 0 once none is left.
return do_chore(ARGV[1]) and 1 or 0
