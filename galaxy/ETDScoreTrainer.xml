<?xml version="1.0" encoding="UTF-8"?>
<tool id="pepnodes_etdscoretrainer" name="ETDScoreTrainer" version="0.2.0" profile="23.0">
    <description>Learns a de novo score for ETDDeNovoScorer from identified spectra</description>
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
#set $links_in_id = []
#for $index, $dataset in enumerate([$in_id] if $in_id else [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'in_id/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'idxml': 'idXML', 'tabular': 'tsv', 'tsv': 'tsv', 'csv': 'tsv', 'mzid': 'mzid', 'pepxml': 'pepXML', 'mztab': 'mzTab', 'parquet': 'parquet'}.get($dataset.ext, 'dat'))
    #silent $links_in_id.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
ETDScoreTrainer -ini '$settings' -threads "\${GALAXY_SLOTS:-1}" -no_progress
#if $links_in
    -in #echo ' '.join($links_in)#
#end if
#if $links_in_id
    -in_id #echo ' '.join($links_in_id)#
#end if
-out '$out'
#if 'out_html' in str($extra_outputs).split(',')
    -out_html '$out_html'
#end if
]]></command>
    <configfiles>
        <configfile name="settings"><![CDATA[
#from xml.sax.saxutils import quoteattr
<PARAMETERS><NODE name="ETDScoreTrainer"><NODE name="1">
<ITEM name="force" value="$advanced.force"/>
<NODE name="algorithm">
<ITEM name="precursor_mass_tolerance" value=${quoteattr(str($algorithm['precursor_mass_tolerance']))}/>
<ITEM name="enzyme" value=${quoteattr(str($algorithm['enzyme']))}/>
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
<ITEMLIST name="rare_modifications">
#for $word in str($algorithm['rare_modifications']).splitlines()
<LISTITEM value=${quoteattr($word.strip())}/>
#end for
</ITEMLIST>
<ITEM name="max_isotope_error" value=${quoteattr(str($algorithm['max_isotope_error']))}/>
<ITEM name="beam_width" value=${quoteattr(str($advanced['beam_width']))}/>
<ITEM name="fragment_mass_tolerance" value=${quoteattr(str($algorithm['fragment_mass_tolerance']))}/>
<ITEM name="fragment_mass_unit" value=${quoteattr(str($algorithm['fragment_mass_unit']))}/>
<ITEM name="activation" value=${quoteattr(str($algorithm['activation']))}/>
<ITEM name="folds" value=${quoteattr(str($algorithm['folds']))}/>
<ITEM name="start" value=${quoteattr(str($advanced['start']))}/>
<ITEM name="max_spectra" value=${quoteattr(str($advanced['max_spectra']))}/>
</NODE></NODE></NODE></PARAMETERS>
]]></configfile>
    </configfiles>
    <inputs>
        <param name="in" type="data" format="mzml,mzxml,thermo.raw,zip,mgf" optional="false" multiple="false" label="MS2 spectra"/>
        <param name="in_id" type="data" format="idxml,tabular,tsv,csv,mzid,pepxml,mztab,parquet" optional="true" multiple="false" label="Their peptides. Without it, the SEQ= lines of an MGF file"/>
        <section name="algorithm" title="Parameters" expanded="true">
            <param name="precursor_mass_tolerance" type="float" value="20.0" min="0.1" max="5000.0" label="Precursor mass tolerance" help="Largest error of the precursor's mass. [ppm]"/>
            <param name="enzyme" type="text" value="Trypsin" optional="false" label="Enzyme" help="An OpenMS enzyme (Trypsin, Lys-C, Lys-N, Asp-N, Chymotrypsin ...), or none. Sequences that fit it are preferred; others are still found.">
                <sanitizer sanitize="false"/>
            </param>
            <param name="fixed_modifications" type="text" value="Carbamidomethyl (C)" area="true" optional="false" label="Fixed modifications" help="Unimod modifications that every such site carries, by their OpenMS names. One a line.">
                <sanitizer sanitize="false"/>
            </param>
            <param name="variable_modifications" type="text" value="Oxidation (M)" area="true" optional="false" label="Variable modifications" help="Unimod modifications that a site may carry, such as 'Phospho (S)'. One a line.">
                <sanitizer sanitize="false"/>
            </param>
            <param name="rare_modifications" type="text" value="Acetyl (N-term)&#10;Carbamyl (N-term)&#10;Gln-&gt;pyro-Glu (N-term Q)&#10;Ammonia-loss (N-term C)" area="true" optional="false" label="Rare modifications" help="Modifications that few peptides of any sample carry. They need more evidence than variable ones. The published score does not try them, nor are they tried where a fixed one takes the site. One a line.">
                <sanitizer sanitize="false"/>
            </param>
            <param name="max_isotope_error" type="integer" value="-1" min="-1" max="3" label="Max isotope error" help="How many isotopes above the monoisotopic peak the precursor may have been picked. Unless this is 0, one below is tried too. -1 = 3 with the extended score, and 1 with the published one."/>
            <param name="fragment_mass_tolerance" type="float" value="0.0" min="0.0" max="1000.0" label="Fragment mass tolerance" help="Largest error of a fragment's m/z, in fragment_mass_unit. 0 = from the analyzer or the peaks."/>
            <param name="fragment_mass_unit" type="select" label="Fragment mass unit" help="Unit of fragment_mass_tolerance: Da for ion traps, ppm otherwise. With a tolerance of 0, ppm says that the fragments are of high resolution.">
                <option value="Da" selected="true">Da</option>
                <option value="ppm" selected="false">ppm</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="activation" type="select" label="Activation" help="Which scans to learn from. ETD includes ETciD, EThcD and ECD. auto = the commonest kind among the identified scans, as far as their ions bear the file out.">
                <option value="auto" selected="true">auto</option>
                <option value="ETD" selected="false">ETD</option>
                <option value="HCD" selected="false">HCD</option>
                <option value="CID" selected="false">CID</option>
                <option value="UVPD" selected="false">UVPD</option>
                <option value="IRMPD" selected="false">IRMPD</option>
                <option value="other" selected="false">other</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="folds" type="integer" value="5" min="0" max="1000" label="Folds" help="Folds of the cross-validation, split by peptide. As many as there are peptides, or more, leaves one out at a time. 0 = no cross-validation."/>
        </section>
        <section name="advanced" title="Advanced parameters" expanded="false">
            <param name="beam_width" type="integer" value="150" min="50" max="20000" label="Beam width" help="How widely the search looks. More is slower and misses less."/>
            <param name="start" type="select" label="Start" help="What the model leans on where the spectra say little: the shipped model of their activation, or general priors alone.">
                <option value="shipped" selected="true">shipped</option>
                <option value="priors" selected="false">priors</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="max_spectra" type="integer" value="2000" min="10" label="Max spectra" help="Most spectra to learn from. Of more, an even sample is taken, of as many peptides as possible."/>
            <param name="force" type="boolean" truevalue="true" falsevalue="false" checked="false" label="Force" help="Skip the checks that can be overridden."/>
        </section>
        <param name="extra_outputs" type="select" multiple="true" optional="true" display="checkboxes" label="Also write">
            <option value="out_html">A report with the curves and the cross-validation</option>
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
            <param name="in" value="etd.mgf" ftype="mgf"/>
            <section name="algorithm">
                <param name="folds" value="0"/>
            </section>
            <param name="extra_outputs" value="out_html"/>
            <output name="out" ftype="json">
                <assert_contents>
                    <has_text_matching expression="&quot;spectra&quot;: 24"/>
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

Learns how your instrument fragments peptides: which peaks matter, which ion types form, what each is worth, and how far a sequence can be trusted. Any activation will do. It starts from the shipped model of that activation, so a hundred confidently identified spectra are enough.

The best hit of each identification is taken as true, except decoys and hits with a q-value above 0.01, so filter other results first. The model holds its activation and fragment tolerance, which ETDDeNovoScorer then follows. Accuracy is reported from cross-validation by peptide.

**Outputs**

- The model (json)
- A report with the curves and the cross-validation (html, optional)
]]></help>
    <citations>
        <citation type="doi">10.1186/1471-2105-11-S1-S4</citation>
        <citation type="doi">10.1038/nmeth.3959</citation>
    </citations>
</tool>
