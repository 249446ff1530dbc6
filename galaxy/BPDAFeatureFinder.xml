<?xml version="1.0" encoding="UTF-8"?>
<tool id="pepnodes_bpdafeaturefinder" name="BPDAFeatureFinder" version="0.2.0" profile="23.0">
    <description>Finds the peptides in MALDI or infusion spectra, each with the probability that it is real</description>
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
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'mzml': 'mzML', 'mzxml': 'mzXML', 'thermo.raw': 'raw', 'zip': 'zip', 'txt': 'txt', 'csv': 'tsv', 'tabular': 'tsv', 'tsv': 'tsv'}.get($dataset.ext, 'dat'))
    #silent $links_in.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
BPDAFeatureFinder -ini '$settings' -threads "\${GALAXY_SLOTS:-1}" -no_progress
#if $links_in
    -in #echo ' '.join($links_in)#
#end if
-out '$out'
#if 'out_tsv' in str($extra_outputs).split(',')
    -out_tsv '$out_tsv'
#end if
]]></command>
    <configfiles>
        <configfile name="settings"><![CDATA[
#from xml.sax.saxutils import quoteattr
<PARAMETERS><NODE name="BPDAFeatureFinder"><NODE name="1">
<ITEM name="force" value="$advanced.force"/>
<NODE name="algorithm">
<ITEM name="min_charge" value=${quoteattr(str($algorithm['min_charge']))}/>
<ITEM name="max_charge" value=${quoteattr(str($algorithm['max_charge']))}/>
<ITEM name="mz_tolerance" value=${quoteattr(str($algorithm['mz_tolerance']))}/>
<ITEM name="peak_type" value=${quoteattr(str($advanced['peak_type']))}/>
<ITEM name="label" value=${quoteattr(str($algorithm['label']))}/>
<ITEM name="background" value=${quoteattr(str($algorithm['background']))}/>
<ITEM name="mobility" value=${quoteattr(str($advanced['mobility']))}/>
<ITEM name="min_probability" value=${quoteattr(str($algorithm['min_probability']))}/>
<ITEM name="sweeps" value=${quoteattr(str($advanced['sweeps']))}/>
<ITEM name="seed" value=${quoteattr(str($advanced['seed']))}/>
<ITEM name="mode" value=${quoteattr(str($algorithm['mode']))}/>
<ITEM name="polarity" value=${quoteattr(str($algorithm['polarity']))}/>
<ITEM name="centroid_mode" value=${quoteattr(str($advanced['centroid_mode']))}/>
</NODE></NODE></NODE></PARAMETERS>
]]></configfile>
    </configfiles>
    <inputs>
        <param name="in" type="data" format="mzml,mzxml,thermo.raw,zip,txt,csv,tabular,tsv" optional="false" multiple="false" label="Spectra, profile or centroided; or one spectrum as two columns of text, m/z and intensity"/>
        <section name="algorithm" title="Parameters" expanded="true">
            <param name="min_charge" type="integer" value="1" min="1" max="50" label="Min charge" help="Lowest charge looked for, without its sign."/>
            <param name="max_charge" type="integer" value="6" min="1" max="50" label="Max charge" help="Highest charge looked for, without its sign."/>
            <param name="mz_tolerance" type="float" value="0.0" min="0.0" max="500.0" label="Mz tolerance" help="How far a centroid may lie from its ion's m/z; 0 estimates it from the data. [ppm]"/>
            <param name="label" type="select" label="Label" help="The peptides' isotope label. 'auto' recognises isobaric tags. Purity is learned from the data.">
                <option value="auto" selected="true">auto</option>
                <option value="none" selected="false">none</option>
                <option value="TMT" selected="false">TMT</option>
                <option value="TMTpro" selected="false">TMTpro</option>
                <option value="iTRAQ" selected="false">iTRAQ</option>
                <option value="15N" selected="false">15N</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="background" type="select" label="Background" help="In mode 'lcms', ions that last through the gradient: drop them, or report each once, flagged.">
                <option value="remove" selected="true">remove</option>
                <option value="keep" selected="false">keep</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="min_probability" type="float" value="0.5" min="0.0" max="1.0" label="Min probability" help="Report features that are real with at least this probability."/>
            <param name="mode" type="select" label="Mode" help="'separate' takes each spectrum on its own (MALDI spots), 'average' the mean of all (infusion), and 'lcms' the mean spectrum of each elution group. 'auto' decides from the spot names, the retention times, the charges, and whether the strong ions elute or persist.">
                <option value="auto" selected="true">auto</option>
                <option value="separate" selected="false">separate</option>
                <option value="average" selected="false">average</option>
                <option value="lcms" selected="false">lcms</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="polarity" type="select" label="Polarity" help="The sign of the ions; 'auto' takes it from the file, and positive where that does not say.">
                <option value="auto" selected="true">auto</option>
                <option value="positive" selected="false">positive</option>
                <option value="negative" selected="false">negative</option>
                <sanitizer sanitize="false"/>
            </param>
        </section>
        <section name="advanced" title="Advanced parameters" expanded="false">
            <param name="peak_type" type="select" label="Peak type" help="Whether the file's MS1 scans are profile or centroid data; 'auto' judges that from the scans.">
                <option value="auto" selected="true">auto</option>
                <option value="profile" selected="false">profile</option>
                <option value="centroid" selected="false">centroid</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="mobility" type="select" label="Mobility" help="A spectrum has no mobility axis, so each frame is summed up.">
                <option value="sum" selected="true">sum</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="sweeps" type="integer" value="30" min="5" max="100000" label="Sweeps" help="Gibbs sweeps over all candidates; the first fifth is discarded."/>
            <param name="seed" type="integer" value="0" min="0" max="2147483647" label="Seed" help="Seed of the sampler."/>
            <param name="centroid_mode" type="boolean" truevalue="true" falsevalue="false" checked="false" label="Centroid mode" help="Pick the peaks of profile spectra first, and fit no peak shapes."/>
            <param name="force" type="boolean" truevalue="true" falsevalue="false" checked="false" label="Force" help="Skip the checks that can be overridden."/>
        </section>
        <param name="extra_outputs" type="select" multiple="true" optional="true" display="checkboxes" label="Also write">
            <option value="out_tsv">The features as a table</option>
        </param>
    </inputs>
    <outputs>
        <data name="out" format="featurexml" label="${tool.name} on ${on_string}: featureXML"/>
        <data name="out_tsv" format="tabular" label="${tool.name} on ${on_string}: tsv">
            <filter>'out_tsv' in (extra_outputs or [])</filter>
        </data>
    </outputs>
    <tests>
        <test expect_num_outputs="2">
            <param name="in" value="run.mzML" ftype="mzml"/>
            <param name="extra_outputs" value="out_tsv"/>
            <output name="out" ftype="featurexml">
                <assert_contents>
                    <has_text_matching expression="&lt;featureList count=&quot;[1-9][0-9]+&quot;"/>
                </assert_contents>
            </output>
            <output name="out_tsv" ftype="tabular">
                <assert_contents>
                    <has_text_matching expression="\t3\t"/>
                </assert_contents>
            </output>
        </test>
    </tests>
    <help><![CDATA[
**What it does**

Finds the peptides in single spectra, such as those of MALDI-TOF or direct infusion, and gives each feature the probability that it is real. All candidate peptides compete for the spectrum's peaks in one Bayesian model (BPDA), so overlapping isotope patterns are told apart. Baseline, noise, peak width and the share of each charge are estimated from each spectrum.

A file of many spots gives features for each, labelled by the meta values spot and spectrum\_index. The scans of an infusion are averaged. An LC-MS run is analysed as in the paper, through the mean spectra of elution groups; BPDA2dFeatureFinder finds more there. The summary says which of these the file was taken for, and mode overrules it.

A feature is one charge state of a peptide, and its overall quality is its probability. The meta values peptide\_group and neutral\_mass tie a peptide's charge states together.

**Outputs**

- The features: one per charge state of a peptide (featureXML)
- The features as a table (tsv, optional)
]]></help>
    <citations>
        <citation type="doi">10.1186/1471-2105-11-490</citation>
        <citation type="doi">10.1038/nmeth.3959</citation>
    </citations>
</tool>
