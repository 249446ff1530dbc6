"""Files of spectra. `readers` turns a file into `records`, from which `ms1`, `ms2` and `runs` go on."""
