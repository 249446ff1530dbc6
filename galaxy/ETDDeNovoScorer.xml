<?xml version="1.0" encoding="UTF-8"?>
<tool id="pepnodes_etddenovoscorer" name="ETDDeNovoScorer" version="0.2.0" profile="23.0">
    <description>Sequences peptides de novo from ETD, EThcD, HCD or CID spectra, or rescores given hits</description>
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
#set $links_in_features = []
#for $index, $dataset in enumerate([$in_features] if $in_features else [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'in_features/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'featurexml': 'featureXML'}.get($dataset.ext, 'dat'))
    #silent $links_in_features.append($link)
    mkdir -p '$folder' && ln -s '$dataset' $link &&
#end for
#set $links_model = []
#for $index, $dataset in enumerate([$model] if $model else [])
    #set $stem = re.sub(r'(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z', '', str($dataset.element_identifier))
    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:100] or 'input'
    #set $folder = 'model/%d' % $index
    #set $link = "'%s/%s.%s'" % ($folder, $stem, {'json': 'json'}.get($dataset.ext, 'dat'))
    #silent $links_model.append($link)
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
ETDDeNovoScorer -ini '$settings' -threads "\${GALAXY_SLOTS:-1}" -no_progress
#if $links_in
    -in #echo ' '.join($links_in)#
#end if
#if $links_in_id
    -in_id #echo ' '.join($links_in_id)#
#end if
#if $links_in_features
    -in_features #echo ' '.join($links_in_features)#
#end if
#if $links_model
    -model #echo ' '.join($links_model)#
#end if
#if $links_database
    -database #echo ' '.join($links_database)#
#end if
-out '$out'
#if 'out_tsv' in str($extra_outputs).split(',')
    -out_tsv '$out_tsv'
#end if
#if 'out_html' in str($extra_outputs).split(',')
    -out_html '$out_html'
#end if
#if 'out_skipped' in str($extra_outputs).split(',')
    -out_skipped '$out_skipped'
#end if
]]></command>
    <configfiles>
        <configfile name="settings"><![CDATA[
#from xml.sax.saxutils import quoteattr
<PARAMETERS><NODE name="ETDDeNovoScorer"><NODE name="1">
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
<ITEM name="number_of_hits" value=${quoteattr(str($algorithm['number_of_hits']))}/>
<ITEM name="score" value=${quoteattr(str($algorithm['score']))}/>
<ITEM name="activation" value=${quoteattr(str($algorithm['activation']))}/>
<ITEM name="max_co_isolated" value=${quoteattr(str($algorithm['max_co_isolated']))}/>
<ITEM name="pair_scans" value=${quoteattr(str($advanced['pair_scans']))}/>
</NODE></NODE></NODE></PARAMETERS>
]]></configfile>
    </configfiles>
    <inputs>
        <param name="in" type="data" format="mzml,mzxml,thermo.raw,zip,mgf" optional="false" multiple="false" label="MS2 spectra"/>
        <param name="in_id" type="data" format="idxml,tabular,tsv,csv,mzid,pepxml,mztab,parquet" optional="true" multiple="false" label="Hits for these spectra, to rescore instead of sequencing"/>
        <param name="in_features" type="data" format="featurexml" optional="true" multiple="false" label="Features of the same run, which correct each precursor's m/z and charge, and add co-isolated ones"/>
        <param name="model" type="data" format="json" optional="true" multiple="false" label="A model from ETDScoreTrainer, instead of the shipped ones"/>
        <param name="database" type="data" format="fasta" optional="true" multiple="false" label="Proteins. Sequences that they hold are preferred; the others stay"/>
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
            <param name="fragment_mass_tolerance" type="float" value="0.0" min="0.0" max="1000.0" label="Fragment mass tolerance" help="Largest error of a fragment's m/z, in fragment_mass_unit. 0 = from the analyzer or the peaks (0.5 Da for an ion trap, else 20 ppm or more), or as a given model was trained."/>
            <param name="fragment_mass_unit" type="select" label="Fragment mass unit" help="Unit of fragment_mass_tolerance: Da for ion traps, ppm otherwise. With a tolerance of 0, ppm says that the fragments are of high resolution.">
                <option value="Da" selected="true">Da</option>
                <option value="ppm" selected="false">ppm</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="number_of_hits" type="integer" value="5" min="1" max="1000" label="Number of hits" help="Sequences to report for each spectrum."/>
            <param name="score" type="select" label="Score" help="The form of the score: as published by Liu et al. (2010), or extended by charge, hydrogen transfer, proline, mass error, isotopes and a second stage.">
                <option value="extended" selected="true">extended</option>
                <option value="published" selected="false">published</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="activation" type="select" label="Activation" help="model = take the scans for which there is a model, and tell their activation from the file and the peaks. all = take every MS2 scan. ETD, EThcD, HCD or CID = read every scan as that.">
                <option value="model" selected="true">model</option>
                <option value="all" selected="false">all</option>
                <option value="ETD" selected="false">ETD</option>
                <option value="EThcD" selected="false">EThcD</option>
                <option value="HCD" selected="false">HCD</option>
                <option value="CID" selected="false">CID</option>
                <sanitizer sanitize="false"/>
            </param>
            <param name="max_co_isolated" type="integer" value="2" min="0" max="5" label="Max co isolated" help="With features: how many further ions of a scan's isolation window are sequenced."/>
        </section>
        <section name="advanced" title="Advanced parameters" expanded="false">
            <param name="beam_width" type="integer" value="150" min="50" max="20000" label="Beam width" help="How widely the search looks. More is slower and misses less."/>
            <param name="pair_scans" type="boolean" truevalue="true" falsevalue="false" checked="true" label="Pair scans" help="Sequence an ETD scan and an HCD or CID scan of one precursor together."/>
            <param name="force" type="boolean" truevalue="true" falsevalue="false" checked="false" label="Force" help="Skip the checks that can be overridden."/>
        </section>
        <param name="extra_outputs" type="select" multiple="true" optional="true" display="checkboxes" label="Also write">
            <option value="out_tsv">The same as a table, one row a hit</option>
            <option value="out_html">A report with annotated spectra</option>
            <option value="out_skipped">The MS2 spectra that have no hit, each with the reason</option>
        </param>
    </inputs>
    <outputs>
        <data name="out" format="idxml" label="${tool.name} on ${on_string}: idXML"/>
        <data name="out_tsv" format="tabular" label="${tool.name} on ${on_string}: tsv">
            <filter>'out_tsv' in (extra_outputs or [])</filter>
        </data>
        <data name="out_html" format="html" label="${tool.name} on ${on_string}: html">
            <filter>'out_html' in (extra_outputs or [])</filter>
        </data>
        <data name="out_skipped" format="tabular" label="${tool.name} on ${on_string}: skipped">
            <filter>'out_skipped' in (extra_outputs or [])</filter>
        </data>
    </outputs>
    <tests>
        <test expect_num_outputs="4">
            <param name="in" value="etd.mgf" ftype="mgf"/>
            <section name="algorithm">
                <param name="variable_modifications" value="Oxidation (M)&#10;Gln-&gt;pyro-Glu (N-term Q)"/>
            </section>
            <param name="extra_outputs" value="out_tsv,out_html,out_skipped"/>
            <output name="out" ftype="idxml">
                <assert_contents>
                    <has_text_matching expression="&lt;VariableModification name=&quot;Gln-(&amp;gt;|&gt;)pyro-Glu"/>
                </assert_contents>
            </output>
            <output name="out_tsv" ftype="tabular">
                <assert_contents>
                    <has_text_matching expression="\t[A-Z]{8,}\t"/>
                </assert_contents>
            </output>
            <output name="out_html" ftype="html">
                <assert_contents>
                    <has_text_matching expression="&lt;/html&gt;"/>
                </assert_contents>
            </output>
            <output name="out_skipped" ftype="tabular">
                <assert_contents>
                    <has_text_matching expression="\treason"/>
                </assert_contents>
            </output>
        </test>
    </tests>
    <help><![CDATA[
**What it does**

Finds the sequences that best explain each MS2 scan of charge 2 to 6, with no database. Each hit has a probability that the whole peptide is right, a confidence for every residue, and annotated peaks that TOPPView shows. L stands for I too.

Each scan gets the shipped model and the fragment tolerance that fit it, judged from the file and the peaks; the summary says which and why. An ETD scan and an HCD or CID scan of one precursor are sequenced together. The ETD, EThcD and CID models rest on few spectra. ETDScoreTrainer adapts a model to your own instrument.

With a database, a sequence that it holds is preferred, and gets its proteins and a q-value.

With in\_id, the hits of that file are scored and ranked again instead. Those of an idXML file keep their proteins, and their old score as a meta value.

**Outputs**

- The hits of each spectrum (idXML)
- The same as a table, one row a hit (tsv, optional)
- A report with annotated spectra (html, optional)
- The MS2 spectra that have no hit, each with the reason (tsv, optional)
]]></help>
    <citations>
        <citation type="doi">10.1186/1471-2105-11-S1-S4</citation>
        <citation type="doi">10.1038/nmeth.3959</citation>
    </citations>
</tool>
