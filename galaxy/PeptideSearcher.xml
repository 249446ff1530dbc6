<?xml version="1.0" encoding="UTF-8"?>
<tool id="pepnodes_peptidesearcher" name="PeptideSearcher" version="0.2.0" profile="23.0">
    <description>Identifies MS2 spectra in a protein database, also the ions that were isolated with them</description>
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
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'mzml': 'mzML', 'mzxml': 'mzXML', 'thermo.raw': 'raw', 'zip': 'zip', 'mgf': 'mgf'}.get($dataset.ext, 'dat'))
    #silent $links_in.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
#set $links_database = []
#for $index, $dataset in enumerate([$database] if $database else [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'database/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'fasta': 'fasta'}.get($dataset.ext, 'dat'))
    #silent $links_database.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
#set $links_in_features = []
#for $index, $dataset in enumerate([$in_features] if $in_features else [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'in_features/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'featurexml': 'featureXML'}.get($dataset.ext, 'dat'))
    #silent $links_in_features.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
PeptideSearcher -ini '$settings' -threads "\${GALAXY_SLOTS:-1}" -no_progress
#if $links_in
    -in #echo ' '.join($links_in)#
#end if
#if $links_database
    -database #echo ' '.join($links_database)#
#end if
#if $links_in_features
    -in_features #echo ' '.join($links_in_features)#
#end if
#if 'out' in str($extra_outputs).split(',')
    -out '$out'
#end if
#if 'out_tsv' in str($extra_outputs).split(',')
    -out_tsv '$out_tsv'
#end if
#if 'out_html' in str($extra_outputs).split(',')
    -out_html '$out_html'
#end if
#if 'out_spectra' in str($extra_outputs).split(',')
    -out_spectra '$out_spectra'
#end if
]]></command>
    <configfiles>
        <configfile name="settings"><![CDATA[
#from xml.sax.saxutils import quoteattr
<PARAMETERS><NODE name="PeptideSearcher"><NODE name="1">
<ITEM name="force" value="$advanced.force"/>
<NODE name="algorithm">
<ITEM name="fdr" value=${quoteattr(str($algorithm['fdr']))}/>
<ITEM name="enzyme" value=${quoteattr(str($algorithm['enzyme']))}/>
<ITEM name="missed_cleavages" value=${quoteattr(str($algorithm['missed_cleavages']))}/>
<ITEMLIST name="fixed_modifications">
#for $word in str($algorithm['fixed_modifications']).splitlines()
<LISTITEM value=${quoteattr($word.strip())}/>
#end for
</ITEMLIST>
<ITEMLIST name="variable_modifications">
#for $word in str($algorithm['variable_modifications']).splitlines()
<LISTITEM value=${quoteattr($word.strip())}/>
#end for
</ITEMLIST>
<ITEM name="precursor_mass_tolerance" value=${quoteattr(str($algorithm['precursor_mass_tolerance']))}/>
<ITEM name="fragment_mass_tolerance" value=${quoteattr(str($algorithm['fragment_mass_tolerance']))}/>
<ITEM name="fragment_mass_unit" value=${quoteattr(str($algorithm['fragment_mass_unit']))}/>
</NODE></NODE></NODE></PARAMETERS>
]]></configfile>
    </configfiles>
    <inputs>
        <param name="in" type="data" format="mzml,mzxml,thermo.raw,zip,mgf" optional="false" multiple="false" label="MS2 spectra"/>
        <param name="database" type="data" format="fasta" optional="true" multiple="false" label="The proteins. Needed for all outputs but out_spectra"/>
        <param name="in_features" type="data" format="featurexml" optional="true" multiple="false" label="Features of the same run"/>
        <section name="algorithm" title="Parameters" expanded="true">
            <param name="fdr" type="float" value="0.01" min="0.0" max="1.0" label="Fdr" help="Highest share of false spectra, of false ions and of false proteins."/>
            <param name="enzyme" type="text" value="Trypsin" optional="false" label="Enzyme" help="An OpenMS enzyme (Trypsin, Trypsin/P, Lys-C, Asp-N ...).">
                <sanitizer sanitize="false"/>
            </param>
            <param name="missed_cleavages" type="integer" value="2" min="0" max="5" label="Missed cleavages" help="Most sites in a peptide that were not cut."/>
            <param name="fixed_modifications" type="text" value="Carbamidomethyl (C)" area="true" optional="false" label="Fixed modifications" help="Unimod modifications that every such site carries, by their OpenMS names. TMT and TMTpro are found without being named. One a line.">
                <sanitizer sanitize="false"/>
            </param>
            <param name="variable_modifications" type="text" value="Oxidation (M)" area="true" optional="false" label="Variable modifications" help="Unimod modifications that a site may carry, such as 'Phospho (STY)'. One a line.">
                <sanitizer sanitize="false"/>
            </param>
            <param name="precursor_mass_tolerance" type="float" value="0.0" min="0.0" max="1000.0" label="Precursor mass tolerance" help="Largest error of a precursor's m/z; 0 estimates it. [ppm]"/>
            <param name="fragment_mass_tolerance" type="float" value="0.0" min="0.0" max="100.0" label="Fragment mass tolerance" help="Largest error of a fragment's m/z; 0 estimates it."/>
            <param name="fragment_mass_unit" type="select" label="Fragment mass unit" help="Unit of fragment_mass_tolerance: Da for ion traps, ppm otherwise. With a tolerance of 0, ppm says that the fragments are of high resolution.">
                <option value="Da" selected="true">Da</option>
                <option value="ppm" selected="false">ppm</option>
                <sanitizer sanitize="false"/>
            </param>
        </section>
        <section name="advanced" title="Advanced parameters" expanded="false">
            <param name="force" type="boolean" truevalue="true" falsevalue="false" checked="false" label="Force" help="Skip the checks that can be overridden."/>
        </section>
        <param name="extra_outputs" type="select" multiple="true" optional="true" display="checkboxes" label="Also write">
            <option value="out" selected="true">The accepted hits</option>
            <option value="out_tsv">The same as a table</option>
            <option value="out_html">A report, with the hits to search</option>
            <option value="out_spectra">Each scan once for each of its precursors</option>
        </param>
    </inputs>
    <outputs>
        <data name="out" format="idxml" label="${tool.name} on ${on_string}: idXML">
            <filter>'out' in (extra_outputs or [])</filter>
        </data>
        <data name="out_tsv" format="tabular" label="${tool.name} on ${on_string}: tsv">
            <filter>'out_tsv' in (extra_outputs or [])</filter>
        </data>
        <data name="out_html" format="html" label="${tool.name} on ${on_string}: html">
            <filter>'out_html' in (extra_outputs or [])</filter>
        </data>
        <data name="out_spectra" format="mgf" label="${tool.name} on ${on_string}: mgf">
            <filter>'out_spectra' in (extra_outputs or [])</filter>
        </data>
    </outputs>
    <tests>
        <test expect_num_outputs="4">
            <param name="in" value="etd.mgf" ftype="mgf"/>
            <param name="database" value="proteins.fasta" ftype="fasta"/>
            <param name="extra_outputs" value="out,out_tsv,out_html,out_spectra"/>
            <output name="out" ftype="idxml">
                <assert_contents>
                    <has_text_matching expression="accession=&quot;P1&quot;"/>
                </assert_contents>
            </output>
            <output name="out_tsv" ftype="tabular">
                <assert_contents>
                    <has_text_matching expression="K\t3\tP1\t"/>
                </assert_contents>
            </output>
            <output name="out_html" ftype="html">
                <assert_contents>
                    <has_text_matching expression="&lt;/html&gt;"/>
                </assert_contents>
            </output>
            <output name="out_spectra" ftype="mgf">
                <assert_contents>
                    <has_text_matching expression="CHARGE=3\+"/>
                </assert_contents>
            </output>
        </test>
    </tests>
    <help><![CDATA[
**What it does**

A database search with OpenMS's engine ProSE, rescored by Percolator. With the run's features, each scan is searched for its recorded precursor and for every feature in its isolation window, which finds more peptides in the same spectra.

Tolerances and TMT are found from the data, and decoys are added. The FDR holds for spectra, ions and protein groups. With out\_spectra alone no database is needed, and another engine can search those precursors.

**Outputs**

- The accepted hits (idXML, optional)
- The same as a table (tsv, optional)
- A report, with the hits to search (html, optional)
- Each scan once for each of its precursors (mgf, optional)
]]></help>
    <citations>
        <citation type="doi">10.1038/nmeth.3959</citation>
    </citations>
</tool>
