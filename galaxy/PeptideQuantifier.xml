<?xml version="1.0" encoding="UTF-8"?>
<tool id="pepnodes_peptidequantifier" name="PeptideQuantifier" version="0.2.0" profile="23.0">
    <description>Makes tables of peptide ions and of proteins by runs, from features and identifications</description>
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
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'featurexml': 'featureXML'}.get($dataset.ext, 'dat'))
    #silent $links_in.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
#set $links_in_id = []
#for $index, $dataset in enumerate($in_id or [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'in_id/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'idxml': 'idXML', 'tabular': 'tsv', 'tsv': 'tsv', 'csv': 'tsv', 'mzid': 'mzid', 'pepxml': 'pepXML', 'mztab': 'mzTab', 'parquet': 'parquet'}.get($dataset.ext, 'dat'))
    #silent $links_in_id.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
#set $links_in_design = []
#for $index, $dataset in enumerate([$in_design] if $in_design else [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'in_design/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'tabular': 'tsv', 'tsv': 'tsv', 'csv': 'tsv'}.get($dataset.ext, 'dat'))
    #silent $links_in_design.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
PeptideQuantifier -ini '$settings' -threads "\${GALAXY_SLOTS:-1}" -no_progress
#if $links_in
    -in #echo ' '.join($links_in)#
#end if
#if $links_in_id
    -in_id #echo ' '.join($links_in_id)#
#end if
#if $links_in_design
    -in_design #echo ' '.join($links_in_design)#
#end if
-out '$out'
#if 'out_tsv' in str($extra_outputs).split(',')
    -out_tsv '$out_tsv'
#end if
#if 'out_html' in str($extra_outputs).split(',')
    -out_html '$out_html'
#end if
#if 'out_msstats' in str($extra_outputs).split(',')
    -out_msstats '$out_msstats'
#end if
#if 'out_proteins' in str($extra_outputs).split(',')
    -out_proteins '$out_proteins'
#end if
#if 'out_unused' in str($extra_outputs).split(',')
    -out_unused '$out_unused'
#end if
]]></command>
    <configfiles>
        <configfile name="settings"><![CDATA[
#from xml.sax.saxutils import quoteattr
<PARAMETERS><NODE name="PeptideQuantifier"><NODE name="1">
<ITEM name="force" value="$advanced.force"/>
<NODE name="algorithm">
<ITEM name="mz_tolerance" value=${quoteattr(str($algorithm['mz_tolerance']))}/>
<ITEM name="rt_tolerance" value=${quoteattr(str($algorithm['rt_tolerance']))}/>
<ITEM name="mobility_tolerance" value=${quoteattr(str($advanced['mobility_tolerance']))}/>
<ITEM name="max_q_value" value=${quoteattr(str($algorithm['max_q_value']))}/>
<ITEM name="min_de_novo_probability" value=${quoteattr(str($algorithm['min_de_novo_probability']))}/>
<ITEM name="transfer" value=${quoteattr(str($algorithm['transfer']))}/>
<ITEM name="max_transfer_error" value=${quoteattr(str($algorithm['max_transfer_error']))}/>
<ITEM name="max_chance_match" value=${quoteattr(str($advanced['max_chance_match']))}/>
<ITEM name="normalise" value=${quoteattr(str($algorithm['normalise']))}/>
<ITEM name="normalise_over_time" value=${quoteattr(str($advanced['normalise_over_time']))}/>
<ITEM name="unidentified" value=${quoteattr(str($algorithm['unidentified']))}/>
<ITEM name="min_presence" value=${quoteattr(str($advanced['min_presence']))}/>
</NODE></NODE></NODE></PARAMETERS>
]]></configfile>
    </configfiles>
    <inputs>
        <param name="in" type="data" format="featurexml" optional="false" multiple="true" label="The features, one file for each run"/>
        <param name="in_id" type="data" format="idxml,tabular,tsv,csv,mzid,pepxml,mztab,parquet" optional="true" multiple="true" label="Identifications: one file for each run, or one table that names its runs"/>
        <param name="in_design" type="data" format="tabular,tsv,csv" optional="true" multiple="false" label="The design: a table of run, condition, bioreplicate and fraction; or OpenMS's; or SDRF"/>
        <section name="algorithm" title="Parameters" expanded="true">
            <param name="mz_tolerance" type="float" value="0.0" min="0" max="1000" label="Mz tolerance" help="Largest m/z difference of one ion between runs. 0: estimate it. [ppm]"/>
            <param name="rt_tolerance" type="float" value="0.0" min="0" label="Rt tolerance" help="Largest time difference of one ion between aligned runs. 0: estimate it. [s]"/>
            <param name="max_q_value" type="float" value="0.0" min="0" max="1" label="Max q value" help="Highest q-value of an identification that is used. 0: 0.01, but a file that was already filtered at 0.05 or less is used whole, unless it is a search engine's own table."/>
            <param name="min_de_novo_probability" type="float" value="0.9" min="0" max="1" label="Min de novo probability" help="Lowest peptide probability at which a de novo hit counts as identified."/>
            <param name="transfer" type="boolean" truevalue="true" falsevalue="false" checked="true" label="Transfer" help="Look for each identified ion in the runs in which it was not identified (match between runs)."/>
            <param name="max_transfer_error" type="float" value="0.05" min="0" max="1" label="Max transfer error" help="Highest estimated share of chance matches among the transferred values."/>
            <param name="normalise" type="boolean" truevalue="true" falsevalue="false" checked="true" label="Normalise" help="Scale each run so that the commonest ratio between runs is 1. Most peptides must be unchanged."/>
            <param name="unidentified" type="boolean" truevalue="true" falsevalue="false" checked="false" label="Unidentified" help="Also list linked features without identification. With none at all, they always are."/>
        </section>
        <section name="advanced" title="Advanced parameters" expanded="false">
            <param name="mobility_tolerance" type="float" value="0.0" min="0" label="Mobility tolerance" help="Largest difference in ion mobility of one ion between runs. 0: estimate it. [%]"/>
            <param name="max_chance_match" type="float" value="0.005" min="0" max="1" label="Max chance match" help="Highest estimated chance that an ion is transferred to a run from which it is absent. A small table may hold one such value whatever this is."/>
            <param name="normalise_over_time" type="boolean" truevalue="true" falsevalue="false" checked="true" label="Normalise over time" help="Let a run's factor vary with time, where that makes held-out peptides agree clearly better."/>
            <param name="min_presence" type="float" value="0.1" min="0" max="1" label="Min presence" help="Share of the runs in which a feature without identification must be found to be listed."/>
            <param name="force" type="boolean" truevalue="true" falsevalue="false" checked="false" label="Force" help="Skip the checks that can be overridden."/>
        </section>
        <param name="extra_outputs" type="select" multiple="true" optional="true" display="checkboxes" label="Also write">
            <option value="out_tsv">The table of peptide ions by runs</option>
            <option value="out_html">A report, with the table to search</option>
            <option value="out_msstats">The long table for MSstats</option>
            <option value="out_proteins">The table of protein groups by samples</option>
            <option value="out_unused">The identifications that are in no value, and why</option>
        </param>
    </inputs>
    <outputs>
        <data name="out" format="consensusxml" label="${tool.name} on ${on_string}: consensusXML"/>
        <data name="out_tsv" format="tabular" label="${tool.name} on ${on_string}: tsv">
            <filter>'out_tsv' in (extra_outputs or [])</filter>
        </data>
        <data name="out_html" format="html" label="${tool.name} on ${on_string}: html">
            <filter>'out_html' in (extra_outputs or [])</filter>
        </data>
        <data name="out_msstats" format="tabular" label="${tool.name} on ${on_string}: msstats">
            <filter>'out_msstats' in (extra_outputs or [])</filter>
        </data>
        <data name="out_proteins" format="tabular" label="${tool.name} on ${on_string}: proteins">
            <filter>'out_proteins' in (extra_outputs or [])</filter>
        </data>
        <data name="out_unused" format="tabular" label="${tool.name} on ${on_string}: unused">
            <filter>'out_unused' in (extra_outputs or [])</filter>
        </data>
    </outputs>
    <tests>
        <test expect_num_outputs="6">
            <param name="in" value="features.featureXML,later.featureXML" ftype="featurexml"/>
            <param name="in_id" value="ids.tsv" ftype="tabular"/>
            <param name="in_design" value="design.tsv" ftype="tabular"/>
            <param name="extra_outputs" value="out_tsv,out_html,out_msstats,out_proteins,out_unused"/>
            <output name="out" ftype="consensusxml">
                <assert_contents>
                    <has_text_matching expression="&lt;element map=&quot;1&quot;"/>
                </assert_contents>
            </output>
            <output name="out_tsv" ftype="tabular">
                <assert_contents>
                    <has_text_matching expression="\tidentified\ttransferred\t"/>
                </assert_contents>
            </output>
            <output name="out_html" ftype="html">
                <assert_contents>
                    <has_text_matching expression="&lt;/html&gt;"/>
                </assert_contents>
            </output>
            <output name="out_msstats" ftype="tabular">
                <assert_contents>
                    <has_text_matching expression="\ttreated\tlater\tlater\t[1-9]"/>
                </assert_contents>
            </output>
            <output name="out_proteins" ftype="tabular">
                <assert_contents>
                    <has_text_matching expression="\nP1\t[1-9]"/>
                </assert_contents>
            </output>
            <output name="out_unused" ftype="tabular">
                <assert_contents>
                    <has_text_matching expression="\tno feature fits it"/>
                </assert_contents>
            </output>
        </test>
    </tests>
    <help><![CDATA[
**What it does**

Label-free quantification. It maps identifications onto features, takes out each run's drift in time, m/z and mobility, and links the runs. An ion that was identified in one run is looked for in the others, and decoys estimate how many of these transfers are wrong. Each value is marked as identified or transferred, and the runs are normalised. Tolerances are estimated. Fractions are added up, and proteins are grouped by parsimony and quantified by MaxLFQ.

The features may come from any finder. Without identifications they are linked alone.

**Outputs**

- All features, linked (consensusXML)
- The table of peptide ions by runs (tsv, optional)
- A report, with the table to search (html, optional)
- The long table for MSstats (tsv, optional)
- The table of protein groups by samples (tsv, optional)
- The identifications that are in no value, and why (tsv, optional)
]]></help>
    <citations>
        <citation type="doi">10.1038/nmeth.3959</citation>
    </citations>
</tool>
