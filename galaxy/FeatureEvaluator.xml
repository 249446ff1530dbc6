<?xml version="1.0" encoding="UTF-8"?>
<tool id="pepnodes_featureevaluator" name="FeatureEvaluator" version="0.2.0" profile="23.0">
    <description>Shows how good the features of any finder are, several side by side</description>
    <requirements>
        <requirement type="package" version="0.2.0">pepnodes</requirement>
    </requirements>
    <command detect_errors="exit_code"><![CDATA[
#import re
#set $links_in = []
#for $index, $dataset in enumerate($in or [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'in/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'featurexml': 'featureXML', 'tabular': 'tsv', 'tsv': 'tsv', 'csv': 'tsv'}.get($dataset.ext, 'dat'))
    #silent $links_in.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
#set $links_truth = []
#for $index, $dataset in enumerate([$truth] if $truth else [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'truth/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'featurexml': 'featureXML', 'tabular': 'tsv', 'tsv': 'tsv', 'csv': 'tsv'}.get($dataset.ext, 'dat'))
    #silent $links_truth.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
#set $links_ids = []
#for $index, $dataset in enumerate([$ids] if $ids else [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'ids/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'idxml': 'idXML', 'tabular': 'tsv', 'tsv': 'tsv', 'csv': 'tsv', 'mzid': 'mzid', 'pepxml': 'pepXML', 'mztab': 'mzTab', 'parquet': 'parquet'}.get($dataset.ext, 'dat'))
    #silent $links_ids.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
#set $links_fasta = []
#for $index, $dataset in enumerate([$fasta] if $fasta else [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'fasta/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'fasta': 'fasta'}.get($dataset.ext, 'dat'))
    #silent $links_fasta.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
#set $links_spectra = []
#for $index, $dataset in enumerate([$spectra] if $spectra else [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'spectra/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'mzml': 'mzML', 'mzxml': 'mzXML', 'thermo.raw': 'raw', 'zip': 'zip'}.get($dataset.ext, 'dat'))
    #silent $links_spectra.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
FeatureEvaluator -ini '$settings' -threads "\${GALAXY_SLOTS:-1}" -no_progress
#if $links_in
    -in #echo ' '.join($links_in)#
#end if
#if $links_truth
    -truth #echo ' '.join($links_truth)#
#end if
#if $links_ids
    -ids #echo ' '.join($links_ids)#
#end if
#if $links_fasta
    -fasta #echo ' '.join($links_fasta)#
#end if
#if $links_spectra
    -spectra #echo ' '.join($links_spectra)#
#end if
-out '$out'
#if 'out_html' in str($extra_outputs).split(',')
    -out_html '$out_html'
#end if
#if 'out_features' in str($extra_outputs).split(',')
    -out_features '$out_features'
#end if
]]></command>
    <configfiles>
        <configfile name="settings"><![CDATA[
#from xml.sax.saxutils import quoteattr
<PARAMETERS><NODE name="FeatureEvaluator"><NODE name="1">
<ITEM name="force" value="$advanced.force"/>
<NODE name="algorithm">
<ITEM name="mz_tolerance" value=${quoteattr(str($algorithm['mz_tolerance']))}/>
<ITEM name="rt_tolerance" value=${quoteattr(str($algorithm['rt_tolerance']))}/>
<ITEM name="id_rt_tolerance" value=${quoteattr(str($algorithm['id_rt_tolerance']))}/>
<ITEM name="mobility_tolerance" value=${quoteattr(str($algorithm['mobility_tolerance']))}/>
<ITEM name="id_max_q_value" value=${quoteattr(str($algorithm['id_max_q_value']))}/>
<ITEM name="id_run" value=${quoteattr(str($algorithm['id_run']))}/>
<ITEM name="enzyme" value=${quoteattr(str($algorithm['enzyme']))}/>
<ITEM name="missed_cleavages" value=${quoteattr(str($algorithm['missed_cleavages']))}/>
<ITEM name="cysteine" value=${quoteattr(str($algorithm['cysteine']))}/>
</NODE></NODE></NODE></PARAMETERS>
]]></configfile>
    </configfiles>
    <inputs>
        <param name="in" type="data" format="featurexml,tabular,tsv,csv" optional="false" multiple="true" label="Features of one run, from one finder or more"/>
        <param name="truth" type="data" format="featurexml,tabular,tsv,csv" optional="true" multiple="false" label="The ions that are really there"/>
        <param name="ids" type="data" format="idxml,tabular,tsv,csv,mzid,pepxml,mztab,parquet" optional="true" multiple="false" label="MS2 identifications of the run, as a search engine wrote them"/>
        <param name="fasta" type="data" format="fasta" optional="true" multiple="false" label="The proteins of the sample"/>
        <param name="spectra" type="data" format="mzml,mzxml,thermo.raw,zip" optional="true" multiple="false" label="The run, for its signal and ion current"/>
        <section name="algorithm" title="Parameters" expanded="true">
            <param name="mz_tolerance" type="float" value="10.0" min="0.001" max="10000.0" label="Mz tolerance" help="How far a feature's monoisotopic m/z may be off. [ppm]"/>
            <param name="rt_tolerance" type="float" value="9.0" min="0.0" label="Rt tolerance" help="How far a feature's apex may lie from the true one. [s]"/>
            <param name="id_rt_tolerance" type="float" value="5.0" min="0.0" label="Id rt tolerance" help="How far an identification may lie outside a feature's hulls. [s]"/>
            <param name="mobility_tolerance" type="float" value="3.0" min="0.001" label="Mobility tolerance" help="How far a feature's ion mobility may be off, where the reference has one too. [%]"/>
            <param name="id_max_q_value" type="float" value="0.0" min="0.0" max="1.0" label="Id max q value" help="Highest q-value of an identification that is used. 0: 0.01, but a file that was already filtered at 0.05 or less is used whole, unless it is a search engine's own table."/>
            <param name="id_run" type="text" value="" optional="false" label="Id run" help="This run's name in identifications of many runs; if empty, file names and features tell it.">
                <sanitizer sanitize="false"/>
            </param>
            <param name="enzyme" type="text" value="Trypsin" optional="false" label="Enzyme" help="The enzyme that digests the FASTA, by its OpenMS name.">
                <sanitizer sanitize="false"/>
            </param>
            <param name="missed_cleavages" type="integer" value="1" min="0" max="5" label="Missed cleavages" help="Most missed cleavages in that digest."/>
            <param name="cysteine" type="select" label="Cysteine" help="The form of cysteine in that digest.">
                <option value="carbamidomethyl" selected="true">carbamidomethyl</option>
                <option value="unmodified" selected="false">unmodified</option>
                <sanitizer sanitize="false"/>
            </param>
        </section>
        <section name="advanced" title="Advanced parameters" expanded="false">
            <param name="force" type="boolean" truevalue="true" falsevalue="false" checked="false" label="Force" help="Skip the checks that can be overridden."/>
        </section>
        <param name="extra_outputs" type="select" multiple="true" optional="true" display="checkboxes" label="Also write">
            <option value="out_html">A report to explore in a browser</option>
            <option value="out_features">The first input, with verdicts</option>
        </param>
    </inputs>
    <outputs>
        <data name="out" format="json" label="${tool.name} on ${on_string}: json"/>
        <data name="out_html" format="html" label="${tool.name} on ${on_string}: html">
            <filter>'out_html' in (extra_outputs or [])</filter>
        </data>
        <data name="out_features" format="featurexml" label="${tool.name} on ${on_string}: featureXML">
            <filter>'out_features' in (extra_outputs or [])</filter>
        </data>
    </outputs>
    <tests>
        <test expect_num_outputs="3">
            <param name="in" value="features.featureXML" ftype="featurexml"/>
            <param name="truth" value="truth.tsv" ftype="tabular"/>
            <param name="extra_outputs" value="out_html,out_features"/>
            <output name="out" ftype="json">
                <assert_contents>
                    <has_text_matching expression="&quot;recall&quot;: (1|0\.[89])"/>
                </assert_contents>
            </output>
            <output name="out_html" ftype="html">
                <assert_contents>
                    <has_text_matching expression="&lt;/html&gt;"/>
                </assert_contents>
            </output>
            <output name="out_features" ftype="featurexml">
                <assert_contents>
                    <has_text_matching expression="&lt;featureList count=&quot;[1-9][0-9]+&quot;"/>
                </assert_contents>
            </output>
        </test>
    </tests>
    <help><![CDATA[
**What it does**

Against known truth it gives recall, precision, their curves, errors by kind, and whether qualities and q-values are honest. Against MS2 identifications it gives the share that have a feature, the shadows on their second isotopes, and the matches expected by chance. Against a FASTA it gives protein coverage. With none of these it shows the distributions that tell whether a result is sane.

Features come as featureXML, or as a table of pepnodes, Dinosaur or biosaur2. When hardly anything matches, a warning names the likely cause.

The HTML report has a map that zooms and a table to search, of the first input. Given the spectra, it shows the chromatograms and the spectrum of each feature and of each ion that was missed, and the share of the ion current that is explained.

**Outputs**

- The measures (json)
- A report to explore in a browser (html, optional)
- The first input, with verdicts (featureXML, optional)
]]></help>
    <citations>
        <citation type="doi">10.1093/bioinformatics/btr675</citation>
        <citation type="doi">10.1038/nmeth.3959</citation>
    </citations>
</tool>
