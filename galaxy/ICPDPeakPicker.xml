<?xml version="1.0" encoding="UTF-8"?>
<tool id="pepnodes_icpdpeakpicker" name="ICPDPeakPicker" version="0.2.0" profile="23.0">
    <description>Finds the peptides in an LC-MS run quickly, from isotope patterns summed over scans</description>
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
ICPDPeakPicker -ini '$settings' -threads "\${GALAXY_SLOTS:-1}" -no_progress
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
<PARAMETERS><NODE name="ICPDPeakPicker"><NODE name="1">
<ITEM name="force" value="$advanced.force"/>
<NODE name="algorithm">
<ITEM name="min_charge" value=${quoteattr(str($algorithm['min_charge']))}/>
<ITEM name="max_charge" value=${quoteattr(str($algorithm['max_charge']))}/>
<ITEM name="mz_tolerance" value=${quoteattr(str($algorithm['mz_tolerance']))}/>
<ITEM name="peak_type" value=${quoteattr(str($advanced['peak_type']))}/>
<ITEM name="label" value=${quoteattr(str($algorithm['label']))}/>
<ITEM name="background" value=${quoteattr(str($algorithm['background']))}/>
<ITEM name="mobility" value=${quoteattr(str($advanced['mobility']))}/>
<ITEM name="min_score" value=${quoteattr(str($algorithm['min_score']))}/>
<ITEM name="noise_exponent" value=${quoteattr(str($algorithm['noise_exponent']))}/>
<ITEM name="report" value=${quoteattr(str($advanced['report']))}/>
<ITEM name="single_scan" value=${quoteattr(str($advanced['single_scan']))}/>
<ITEM name="min_scans" value=${quoteattr(str($advanced['min_scans']))}/>
<ITEM name="max_gap" value=${quoteattr(str($advanced['max_gap']))}/>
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
            <param name="min_score" type="float" value="0.5" min="0.0" max="1.0" label="Min score" help="Lowest quality of a reported feature, which is the probability that it is real."/>
            <param name="noise_exponent" type="float" value="2.0" min="0.0" max="4.0" label="Noise exponent" help="The power p of a peptide's volume with which the noise variance of the paper's score grows. The paper tries 1, 2 and 3; 0 fits it to the run."/>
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
            <param name="report" type="select" label="Report" help="'resolved' gives each signal to the peptide that explains it best. 'candidates' gives the paper's list of every segment at every charge, ranked by its score alone; all of it if min_score is 0.">
                <option value="resolved" selected="true">resolved</option>
                <option value="candidates" selected="false">candidates</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="single_scan" type="boolean" truevalue="true" falsevalue="false" checked="false" label="Single scan" help="Compute the paper's score from one charge in its most intense scan, as in the paper's comparison."/>
            <param name="min_scans" type="integer" value="2" min="1" max="1000" label="Min scans" help="Fewest scans with a centroid that make a segment."/>
            <param name="max_gap" type="integer" value="2" min="0" max="1000" label="Max gap" help="Most scans in a row that a segment may miss."/>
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

Finds the peptides in an LC-MS run without sampling. A peptide's isotope pattern is summed over all its scans and charges before it is compared with the expected one (ICPD), so weak peptides are judged on all the signal they have. Tolerance, noise and detection limit are estimated from the run, and profile scans are centroided as they are read. Background ions are left out, isobaric tags are recognised, and ions that differ in mobility are separate features.

The default report goes beyond the paper: where several masses or charges could explain the same signal, the best supported one takes it. Set report to 'candidates' for the paper's own list.

A feature is one charge state of a peptide. In the default report its overall quality is the probability that it is real, the meta value q\_value is the false discovery rate of the list that ends with it, and area is its intensity integrated over time. The meta values icpd\_score (the paper's; lower is better), volume and top\_intensity describe its peptide, and peptide\_group and neutral\_mass tie a peptide's charge states together.

**Outputs**

- The features: one per charge state of a peptide (featureXML)
- The features as a table (tsv, optional)
]]></help>
    <citations>
        <citation type="doi">10.1186/1471-2164-11-S3-S8</citation>
        <citation type="doi">10.1038/nmeth.3959</citation>
    </citations>
</tool>
