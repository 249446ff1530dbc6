<?xml version="1.0" encoding="UTF-8"?>
<tool id="pepnodes_bpda2dfeaturefinder" name="BPDA2dFeatureFinder" version="0.2.0" profile="23.0">
    <description>Finds the peptides in an LC-MS run, each with the probability that it is real</description>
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
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'mzml': 'mzML', 'mzxml': 'mzXML', 'thermo.raw': 'raw', 'zip': 'zip'}.get($dataset.ext, 'dat'))
    #silent $links_in.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
BPDA2dFeatureFinder -ini '$settings' -threads "\${GALAXY_SLOTS:-1}" -no_progress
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
<PARAMETERS><NODE name="BPDA2dFeatureFinder"><NODE name="1">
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
<ITEM name="peak_width" value=${quoteattr(str($advanced['peak_width']))}/>
</NODE></NODE></NODE></PARAMETERS>
]]></configfile>
    </configfiles>
    <inputs>
        <param name="in" type="data" format="mzml,mzxml,thermo.raw,zip" optional="false" multiple="false" label="An LC-MS run, profile or centroided"/>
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
            <param name="background" type="select" label="Background" help="Ions that last through the gradient, such as siloxanes: drop them, or report each once, flagged.">
                <option value="remove" selected="true">remove</option>
                <option value="keep" selected="false">keep</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="min_probability" type="float" value="0.5" min="0.0" max="1.0" label="Min probability" help="Report features that are real with at least this probability."/>
        </section>
        <section name="advanced" title="Advanced parameters" expanded="false">
            <param name="peak_type" type="select" label="Peak type" help="Whether the file's MS1 scans are profile or centroid data; 'auto' judges that from the scans.">
                <option value="auto" selected="true">auto</option>
                <option value="profile" selected="false">profile</option>
                <option value="centroid" selected="false">centroid</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="mobility" type="select" label="Mobility" help="Whether ions that differ only in ion mobility are two features, or each frame is summed up.">
                <option value="separate" selected="true">separate</option>
                <option value="sum" selected="false">sum</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="sweeps" type="integer" value="30" min="5" max="100000" label="Sweeps" help="Gibbs sweeps over all candidates; the first fifth is discarded."/>
            <param name="seed" type="integer" value="0" min="0" max="2147483647" label="Seed" help="Seed of the sampler."/>
            <param name="peak_width" type="float" value="0.0" min="0.0" max="3600.0" label="Peak width" help="Typical full width of an elution peak at half height; 0 estimates it from the run. [s]"/>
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
            <section name="algorithm">
                <param name="max_charge" value="4"/>
            </section>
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

Finds the peptides in an LC-MS run and gives each feature the probability that it is real. All candidate peptides compete for the run's elution peaks in one Bayesian model (BPDA2d), so overlapping peptides are told apart and share their signal, and a faint charge state is found through the stronger ones.

Mass accuracy, noise, detection limit and peak width are estimated from the run, so the defaults suit any instrument that resolves isotopes. Profile scans are centroided as they are read.

A feature is one charge state of a peptide. Its overall quality is its probability; the meta value q\_value is the estimated share of false features among those at least as probable, area is its intensity integrated over time, and peptide\_group and neutral\_mass tie a peptide's charge states together.

**Outputs**

- The features: one per charge state of a peptide (featureXML)
- The features as a table (tsv, optional)
]]></help>
    <citations>
        <citation type="doi">10.1093/bioinformatics/btr675</citation>
        <citation type="doi">10.1038/nmeth.3959</citation>
    </citations>
</tool>
