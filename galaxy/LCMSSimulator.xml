<?xml version="1.0" encoding="UTF-8"?>
<tool id="pepnodes_lcmssimulator" name="LCMSSimulator" version="0.2.0" profile="23.0">
    <description>Simulates an LC-MS run or a MALDI spectrum of a protein digest, with known truth</description>
    <requirements>
        <requirement type="package" version="0.2.0">pepnodes</requirement>
    </requirements>
    <command detect_errors="exit_code"><![CDATA[
#import re
#set $links_in = []
#for $index, $dataset in enumerate([$in] if $in else [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'in/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'fasta': 'fasta'}.get($dataset.ext, 'dat'))
    #silent $links_in.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
LCMSSimulator -ini '$settings' -threads "\${GALAXY_SLOTS:-1}" -no_progress
#if $links_in
    -in #echo ' '.join($links_in)#
#end if
-out '$out'
-out_truth '$out_truth'
#if 'out_id' in str($extra_outputs).split(',')
    -out_id '$out_id'
#end if
]]></command>
    <configfiles>
        <configfile name="settings"><![CDATA[
#from xml.sax.saxutils import quoteattr
<PARAMETERS><NODE name="LCMSSimulator"><NODE name="1">
<ITEM name="force" value="$advanced.force"/>
<NODE name="algorithm">
<ITEM name="peptides" value=${quoteattr(str($algorithm['peptides']))}/>
<ITEM name="enzyme" value=${quoteattr(str($algorithm['enzyme']))}/>
<ITEM name="missed_cleavages" value=${quoteattr(str($algorithm['missed_cleavages']))}/>
<ITEM name="abundance" value=${quoteattr(str($algorithm['abundance']))}/>
<ITEM name="dynamic_range" value=${quoteattr(str($algorithm['dynamic_range']))}/>
<ITEM name="ionization" value=${quoteattr(str($algorithm['ionization']))}/>
<ITEM name="scans" value=${quoteattr(str($algorithm['scans']))}/>
<ITEM name="scan_interval" value=${quoteattr(str($algorithm['scan_interval']))}/>
<ITEM name="peak_width" value=${quoteattr(str($algorithm['peak_width']))}/>
<ITEM name="tailing" value=${quoteattr(str($advanced['tailing']))}/>
<ITEM name="analyzer" value=${quoteattr(str($algorithm['analyzer']))}/>
<ITEM name="resolution" value=${quoteattr(str($algorithm['resolution']))}/>
<ITEM name="peak_type" value=${quoteattr(str($algorithm['peak_type']))}/>
<ITEM name="min_mz" value=${quoteattr(str($algorithm['min_mz']))}/>
<ITEM name="max_mz" value=${quoteattr(str($algorithm['max_mz']))}/>
<ITEM name="detection_limit" value=${quoteattr(str($algorithm['detection_limit']))}/>
<ITEM name="noise_peaks" value=${quoteattr(str($algorithm['noise_peaks']))}/>
<ITEM name="mz_error" value=${quoteattr(str($advanced['mz_error']))}/>
<ITEM name="intensity_error" value=${quoteattr(str($advanced['intensity_error']))}/>
<ITEM name="seed" value=${quoteattr(str($algorithm['seed']))}/>
<ITEM name="background_ions" value=${quoteattr(str($algorithm['background_ions']))}/>
<ITEM name="background_height" value=${quoteattr(str($advanced['background_height']))}/>
<ITEM name="chemical_noise" value=${quoteattr(str($advanced['chemical_noise']))}/>
<ITEM name="spray_scatter" value=${quoteattr(str($algorithm['spray_scatter']))}/>
<ITEM name="spray_dips" value=${quoteattr(str($advanced['spray_dips']))}/>
<ITEM name="tailing_scatter" value=${quoteattr(str($advanced['tailing_scatter']))}/>
<ITEM name="broad_peaks" value=${quoteattr(str($advanced['broad_peaks']))}/>
<ITEM name="long_tails" value=${quoteattr(str($advanced['long_tails']))}/>
<ITEM name="mz_drift" value=${quoteattr(str($advanced['mz_drift']))}/>
<ITEM name="mz_jitter" value=${quoteattr(str($advanced['mz_jitter']))}/>
<ITEM name="lock_mass_jump" value=${quoteattr(str($advanced['lock_mass_jump']))}/>
<ITEM name="lock_mass_scans" value=${quoteattr(str($advanced['lock_mass_scans']))}/>
<ITEM name="label" value=${quoteattr(str($algorithm['label']))}/>
<ITEM name="label_purity" value=${quoteattr(str($advanced['label_purity']))}/>
<ITEM name="deuterium_uptake" value=${quoteattr(str($advanced['deuterium_uptake']))}/>
<ITEM name="detector" value=${quoteattr(str($algorithm['detector']))}/>
<ITEM name="ion_height" value=${quoteattr(str($advanced['ion_height']))}/>
<ITEM name="ion_height_scatter" value=${quoteattr(str($advanced['ion_height_scatter']))}/>
<ITEM name="ion_mz_error" value=${quoteattr(str($advanced['ion_mz_error']))}/>
<ITEM name="noise_ions" value=${quoteattr(str($advanced['noise_ions']))}/>
<ITEM name="mobility" value=${quoteattr(str($algorithm['mobility']))}/>
<ITEM name="mobility_layout" value=${quoteattr(str($advanced['mobility_layout']))}/>
<ITEM name="mobility_steps" value=${quoteattr(str($advanced['mobility_steps']))}/>
<ITEM name="mobility_resolution" value=${quoteattr(str($advanced['mobility_resolution']))}/>
<ITEM name="conformers" value=${quoteattr(str($advanced['conformers']))}/>
<ITEM name="run" value=${quoteattr(str($algorithm['run']))}/>
<ITEM name="rt_drift" value=${quoteattr(str($advanced['rt_drift']))}/>
<ITEM name="rt_scatter" value=${quoteattr(str($advanced['rt_scatter']))}/>
<ITEM name="loading_scatter" value=${quoteattr(str($advanced['loading_scatter']))}/>
<ITEM name="replicate_scatter" value=${quoteattr(str($advanced['replicate_scatter']))}/>
<ITEM name="changed_proteins" value=${quoteattr(str($advanced['changed_proteins']))}/>
<ITEM name="fold_change" value=${quoteattr(str($advanced['fold_change']))}/>
<ITEM name="absent_proteins" value=${quoteattr(str($advanced['absent_proteins']))}/>
<ITEM name="fragmented_ions" value=${quoteattr(str($advanced['fragmented_ions']))}/>
</NODE></NODE></NODE></PARAMETERS>
]]></configfile>
    </configfiles>
    <inputs>
        <param name="in" type="data" format="fasta" optional="true" multiple="false" label="Proteins to digest; without it they are generated"/>
        <section name="algorithm" title="Parameters" expanded="true">
            <param name="peptides" type="integer" value="300" min="0" max="1000000" label="Peptides" help="Most peptides to draw from the digest."/>
            <param name="enzyme" type="text" value="Trypsin" optional="false" label="Enzyme" help="The enzyme, by its OpenMS name.">
                <sanitizer sanitize="false"/>
            </param>
            <param name="missed_cleavages" type="integer" value="0" min="0" max="5" label="Missed cleavages" help="Most missed cleavages in a peptide."/>
            <param name="abundance" type="float" value="10000.0" min="1.0" max="1000000000.0" label="Abundance" help="Median height of a peptide at its apex, summed over its isotopes and charges."/>
            <param name="dynamic_range" type="float" value="3.0" min="0.0" max="8.0" label="Dynamic range" help="Orders of magnitude over which abundances spread evenly."/>
            <param name="ionization" type="select" label="Ionization" help="'esi' gives an LC-MS run. 'maldi' gives one spectrum of singly charged ions.">
                <option value="esi" selected="true">esi</option>
                <option value="maldi" selected="false">maldi</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="scans" type="integer" value="200" min="1" max="1000000" label="Scans" help="Number of scans in an LC-MS run."/>
            <param name="scan_interval" type="float" value="1.5" min="0.01" max="60.0" label="Scan interval" help="Time between scans. [s]"/>
            <param name="peak_width" type="float" value="12.0" min="0.1" max="600.0" label="Peak width" help="Median width of an elution peak at half height. [s]"/>
            <param name="analyzer" type="select" label="Analyzer" help="Resolution is constant for 'tof', and falls with the root of m/z for 'orbitrap'.">
                <option value="orbitrap" selected="true">orbitrap</option>
                <option value="tof" selected="false">tof</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="resolution" type="float" value="0.0" min="0.0" max="1000000.0" label="Resolution" help="m/z over peak width at half height; for an Orbitrap, at m/z 200. 0 means 60,000 for an Orbitrap and 20,000 for a TOF."/>
            <param name="peak_type" type="select" label="Peak type" help="How spectra are recorded.">
                <option value="centroid" selected="true">centroid</option>
                <option value="profile" selected="false">profile</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="min_mz" type="float" value="0.0" min="0.0" max="20000.0" label="Min mz" help="Lowest m/z recorded. 0 means 350 for ESI and 800 for MALDI."/>
            <param name="max_mz" type="float" value="0.0" min="0.0" max="20000.0" label="Max mz" help="Highest m/z recorded. 0 means 1400 for ESI and 3500 for MALDI."/>
            <param name="detection_limit" type="float" value="100.0" min="0.001" max="1000000000.0" label="Detection limit" help="Lowest height of a recorded peak. The detector's noise has a quarter of it as standard deviation."/>
            <param name="noise_peaks" type="integer" value="300" min="0" max="100000" label="Noise peaks" help="Mean number of random peaks in a spectrum."/>
            <param name="seed" type="integer" value="1" min="0" label="Seed" help="The same seed and parameters give the same data."/>
            <param name="background_ions" type="integer" value="0" min="0" max="10000" label="Background ions" help="Number of singly charged contaminants that last through the run, such as siloxanes. They are not in the truth."/>
            <param name="spray_scatter" type="float" value="0.0" min="0.0" max="1.0" label="Spray scatter" help="Relative scatter of the gain that all ions of a scan share."/>
            <param name="label" type="select" label="Label" help="An isobaric tag on the N-terminus and each lysine, or 15N in place of all nitrogen.">
                <option value="none" selected="true">none</option>
                <option value="TMT" selected="false">TMT</option>
                <option value="TMTpro" selected="false">TMTpro</option>
                <option value="iTRAQ" selected="false">iTRAQ</option>
                <option value="15N" selected="false">15N</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="detector" type="select" label="Detector" help="'counting' records every single ion. It needs the analyzer 'tof', and takes 'ion_height' and 'noise_ions' in place of 'detection_limit' and 'noise_peaks'.">
                <option value="analog" selected="true">analog</option>
                <option value="counting" selected="false">counting</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="mobility" type="select" label="Mobility" help="Separate ions by mobility, recorded as 1/K0 or as drift time. It needs the detector 'counting'.">
                <option value="none" selected="true">none</option>
                <option value="inverse_k0" selected="false">inverse_k0</option>
                <option value="drift_time" selected="false">drift_time</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="run" type="integer" value="0" min="0" max="1000000" label="Run" help="Number of this run in a cohort, whose runs share all other parameters. Odd and even runs are two conditions. 0 means no cohort."/>
        </section>
        <section name="advanced" title="Advanced parameters" expanded="false">
            <param name="tailing" type="float" value="0.7" min="0.0" max="10.0" label="Tailing" help="Time constant of an elution peak's tail, over the standard deviation of its Gaussian."/>
            <param name="mz_error" type="float" value="1.5" min="0.0" max="1000.0" label="Mz error" help="Standard deviation of a strong peak's m/z. At the detection limit it is three times as large. [ppm]"/>
            <param name="intensity_error" type="float" value="0.08" min="0.0" max="1.0" label="Intensity error" help="Relative scatter of a peak's height from scan to scan, beyond that of counting ions."/>
            <param name="background_height" type="float" value="2000.0" min="1.0" max="1000000000.0" label="Background height" help="Median height of a background ion, summed over its isotopes."/>
            <param name="chemical_noise" type="integer" value="0" min="0" max="1000000" label="Chemical noise" help="Mean number of faint peaks in a spectrum that lie near the mass defects of organic molecules."/>
            <param name="spray_dips" type="float" value="0.0" min="0.0" max="60.0" label="Spray dips" help="Mean number of times a minute that the spray falters for a few seconds."/>
            <param name="tailing_scatter" type="float" value="0.0" min="0.0" max="2.0" label="Tailing scatter" help="Scatter of the natural logarithm of 'tailing' among peptides."/>
            <param name="broad_peaks" type="float" value="0.0" min="0.0" max="1.0" label="Broad peaks" help="Share of the peptides that elute three to eight times as broad."/>
            <param name="long_tails" type="float" value="0.0" min="0.0" max="1.0" label="Long tails" help="Share of the other peptides that have a low tail of many peak widths."/>
            <param name="mz_drift" type="float" value="0.0" min="0.0" max="1000.0" label="Mz drift" help="Standard deviation of an m/z error that all peaks share and that wanders over minutes. [ppm]"/>
            <param name="mz_jitter" type="float" value="0.0" min="0.0" max="1000.0" label="Mz jitter" help="Standard deviation of an m/z error that all peaks share and that is new in every scan. [ppm]"/>
            <param name="lock_mass_jump" type="float" value="0.0" min="-1000.0" max="1000.0" label="Lock mass jump" help="Shift of every m/z while the lock mass is lost, which is half of the time. [ppm]"/>
            <param name="lock_mass_scans" type="float" value="15.0" min="1.0" max="1000000.0" label="Lock mass scans" help="Mean number of scans for which the lock mass stays found, or lost."/>
            <param name="label_purity" type="float" value="0.99" min="0.0" max="1.0" label="Label purity" help="Chance that a labelled atom is heavy. With 15N, a low value gives partial labelling."/>
            <param name="deuterium_uptake" type="float" value="0.0" min="0.0" max="1.0" label="Deuterium uptake" help="Chance that a backbone amide carries deuterium, as after hydrogen exchange."/>
            <param name="ion_height" type="float" value="100.0" min="0.001" max="1000000000.0" label="Ion height" help="Mean height of one counted ion."/>
            <param name="ion_height_scatter" type="float" value="0.25" min="0.0" max="1.0" label="Ion height scatter" help="Relative scatter of one counted ion's height. 0 gives whole counts."/>
            <param name="ion_mz_error" type="float" value="0.0" min="0.0" max="1000.0" label="Ion mz error" help="Standard deviation of one counted ion's m/z. 0 means that of the peak shape at this resolution. [ppm]"/>
            <param name="noise_ions" type="float" value="2.0" min="0.0" max="1000.0" label="Noise ions" help="Mean number of stray counted ions per unit of m/z in a scan, or in a whole mobility frame."/>
            <param name="mobility_layout" type="select" label="Mobility layout" help="'array' gives one spectrum a frame, with each peak's mobility. 'steps' gives one spectrum a mobility step.">
                <option value="array" selected="true">array</option>
                <option value="steps" selected="false">steps</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="mobility_steps" type="integer" value="900" min="10" max="5000" label="Mobility steps" help="Number of mobility steps in a frame."/>
            <param name="mobility_resolution" type="float" value="50.0" min="10.0" max="1000.0" label="Mobility resolution" help="Mobility over its peak width at half height."/>
            <param name="conformers" type="float" value="0.15" min="0.0" max="1.0" label="Conformers" help="Share of the ions that have a second shape, at another mobility."/>
            <param name="rt_drift" type="float" value="15.0" min="0.0" max="3600.0" label="Rt drift" help="In a cohort, the usual size of a run's smooth drift in retention time. [s]"/>
            <param name="rt_scatter" type="float" value="1.0" min="0.0" max="600.0" label="Rt scatter" help="In a cohort, the standard deviation of a peptide's apex around that drift. [s]"/>
            <param name="loading_scatter" type="float" value="0.3" min="0.0" max="2.0" label="Loading scatter" help="In a cohort, the scatter of the natural logarithm of the amount injected."/>
            <param name="replicate_scatter" type="float" value="0.0" min="0.0" max="2.0" label="Replicate scatter" help="In a cohort, the relative scatter of each peptide's own amount from run to run."/>
            <param name="changed_proteins" type="float" value="0.2" min="0.0" max="1.0" label="Changed proteins" help="In a cohort, the share of the proteins that are raised in one of the conditions."/>
            <param name="fold_change" type="float" value="4.0" min="1.0" max="1000.0" label="Fold change" help="The factor by which those proteins are raised."/>
            <param name="absent_proteins" type="float" value="0.1" min="0.0" max="1.0" label="Absent proteins" help="In a cohort, the share of the proteins that are absent from one of the conditions."/>
            <param name="fragmented_ions" type="float" value="0.6" min="0.0" max="1.0" label="Fragmented ions" help="For the identifications, the share of the detectable precursors that are chosen for MS2, mostly the stronger."/>
            <param name="force" type="boolean" truevalue="true" falsevalue="false" checked="false" label="Force" help="Skip the checks that can be overridden."/>
        </section>
        <param name="extra_outputs" type="select" multiple="true" optional="true" display="checkboxes" label="Also write">
            <option value="out_id">Identifications of the stronger ions</option>
        </param>
    </inputs>
    <outputs>
        <data name="out" format="mzml" label="${tool.name} on ${on_string}: mzML"/>
        <data name="out_truth" format="featurexml" label="${tool.name} on ${on_string}: featureXML"/>
        <data name="out_id" format="tabular" label="${tool.name} on ${on_string}: tsv">
            <filter>'out_id' in (extra_outputs or [])</filter>
        </data>
    </outputs>
    <tests>
        <test expect_num_outputs="3">
            <param name="extra_outputs" value="out_id"/>
            <output name="out" ftype="mzml">
                <assert_contents>
                    <has_text_matching expression="&lt;/spectrum&gt;"/>
                </assert_contents>
            </output>
            <output name="out_truth" ftype="featurexml">
                <assert_contents>
                    <has_text_matching expression="&lt;featureList count=&quot;[1-9][0-9]+&quot;"/>
                </assert_contents>
            </output>
            <output name="out_id" ftype="tabular">
                <assert_contents>
                    <has_text_matching expression="\t2\t"/>
                </assert_contents>
            </output>
        </test>
    </tests>
    <help><![CDATA[
**What it does**

Simulates the MS1 scans of a protein digest, for testing feature finders against known truth. Without a FASTA file the proteins are generated. Charges are binomial, isotopes follow each peptide's own formula, and elution peaks are exponentially modified Gaussians. Peaks closer than the resolution merge, noise covers the whole m/z range, and peaks below the detection limit are lost.

The truth has one feature per charge state, whether or not it rises above the detection limit. Its meta value detectable is 1 where two isotopes are expected above the limit in three scans. Give it to FeatureEvaluator as -truth.

The defaults give a clean run. Options add what real runs have: background ions, chemical noise, a wavering spray, long tails, m/z drift, labels, single-ion counting and ion mobility. For a cohort, call it once for each run with the same parameters but for the run number, and ask for the identifications.

**Outputs**

- The simulated spectra (mzML)
- The ions that are really in them (featureXML)
- Identifications of the stronger ions (tsv, optional)
]]></help>
    <citations>
        <citation type="doi">10.1038/nmeth.3959</citation>
    </citations>
</tool>
