<?xml version="1.0" encoding="UTF-8"?>
<tool id="pepnodes_denovoevaluator" name="DeNovoEvaluator" version="0.2.0" profile="23.0">
    <description>Measures de novo sequences, of any tool, against known peptides</description>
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
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'idxml': 'idXML', 'tabular': 'tsv', 'tsv': 'tsv', 'csv': 'tsv', 'mzid': 'mzid', 'pepxml': 'pepXML', 'mztab': 'mzTab', 'parquet': 'parquet'}.get($dataset.ext, 'dat'))
    #silent $links_in.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
#set $links_truth = []
#for $index, $dataset in enumerate([$truth] if $truth else [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'truth/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'idxml': 'idXML', 'mgf': 'mgf', 'tabular': 'tsv', 'tsv': 'tsv', 'csv': 'tsv', 'mzid': 'mzid', 'pepxml': 'pepXML', 'mztab': 'mzTab', 'parquet': 'parquet'}.get($dataset.ext, 'dat'))
    #silent $links_truth.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
DeNovoEvaluator -ini '$settings' -threads "\${GALAXY_SLOTS:-1}" -no_progress
#if $links_in
    -in #echo ' '.join($links_in)#
#end if
#if $links_truth
    -truth #echo ' '.join($links_truth)#
#end if
-out '$out'
#if 'out_html' in str($extra_outputs).split(',')
    -out_html '$out_html'
#end if
]]></command>
    <configfiles>
        <configfile name="settings"><![CDATA[
#from xml.sax.saxutils import quoteattr
<PARAMETERS><NODE name="DeNovoEvaluator"><NODE name="1">
<ITEM name="force" value="$advanced.force"/>
<NODE name="algorithm">
<ITEM name="prefix_mass_tolerance" value=${quoteattr(str($algorithm['prefix_mass_tolerance']))}/>
<ITEM name="number_of_hits" value=${quoteattr(str($algorithm['number_of_hits']))}/>
</NODE></NODE></NODE></PARAMETERS>
]]></configfile>
    </configfiles>
    <inputs>
        <param name="in" type="data" format="idxml,tabular,tsv,csv,mzid,pepxml,mztab,parquet" optional="false" multiple="false" label="Predicted sequences"/>
        <param name="truth" type="data" format="idxml,mgf,tabular,tsv,csv,mzid,pepxml,mztab,parquet" optional="false" multiple="false" label="Known peptides: confident identifications, or SEQ= lines"/>
        <section name="algorithm" title="Parameters" expanded="true">
            <param name="prefix_mass_tolerance" type="float" value="0.6" min="0.001" max="20.0" label="Prefix mass tolerance" help="How far from its true place, as mass from the N-terminus, a right residue may start. [Da]"/>
            <param name="number_of_hits" type="integer" value="0" min="0" label="Number of hits" help="Hits of each spectrum among which the true peptide is looked for. 0 = all."/>
        </section>
        <section name="advanced" title="Advanced parameters" expanded="false">
            <param name="force" type="boolean" truevalue="true" falsevalue="false" checked="false" label="Force" help="Skip the checks that can be overridden."/>
        </section>
        <param name="extra_outputs" type="select" multiple="true" optional="true" display="checkboxes" label="Also write">
            <option value="out_html">A report, with each prediction beside its truth</option>
        </param>
    </inputs>
    <outputs>
        <data name="out" format="json" label="${tool.name} on ${on_string}: json"/>
        <data name="out_html" format="html" label="${tool.name} on ${on_string}: html">
            <filter>'out_html' in (extra_outputs or [])</filter>
        </data>
    </outputs>
    <tests>
        <test expect_num_outputs="2">
            <param name="in" value="de_novo.idXML" ftype="idxml"/>
            <param name="truth" value="etd.mgf" ftype="mgf"/>
            <param name="extra_outputs" value="out_html"/>
            <output name="out" ftype="json">
                <assert_contents>
                    <has_text_matching expression="&quot;accuracy_i&quot;: (1|0\.[5-9])"/>
                </assert_contents>
            </output>
            <output name="out_html" ftype="html">
                <assert_contents>
                    <has_text_matching expression="&lt;/html&gt;"/>
                </assert_contents>
            </output>
        </test>
    </tests>
    <help><![CDATA[
**What it does**

Reports Accuracy I and II, mean length and the longest right runs as in Table 1 of Liu et al. (2010), whole peptides right at rank 1 and among all hits, precision against coverage by the peptide probability, and how well that and the residue confidences are calibrated.

A residue is right if the true peptide has one of its mass (I = L) at the same distance from the N-terminus. A known spectrum with no prediction counts as all wrong. Spectra are paired by title, native id or scan number, or else by retention time and m/z.

**Outputs**

- The measures (json)
- A report, with each prediction beside its truth (html, optional)
]]></help>
    <citations>
        <citation type="doi">10.1186/1471-2105-11-S1-S4</citation>
        <citation type="doi">10.1038/nmeth.3959</citation>
    </citations>
</tool>
