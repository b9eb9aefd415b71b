package input

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// What the names of columns say about them.
var (
	featureWords = []string{"gene", "probe", "probeset", "symbol", "feature", "transcript", "protein"}
	sampleWords  = []string{"sample", "cell", "barcode", "patient", "subject"}
	// labelWords may stand beside those in the name of a column that identifies rows.
	labelWords = []string{"id", "identifier", "name", "no", "nr", "num", "number", "code", "ref", "set", "row", "rowname",
		"index", "accession", "entrez", "entrezgene", "ensembl", "hugo", "hgnc", "ncbi", "otu", "line"}
	// geneFacts are numeric columns that describe a gene. Where samples are rows they are measurements like any other.
	geneFacts = []string{"length", "genelength", "transcriptlength", "exonlength", "effectivelength", "efflength", "width",
		"chr", "chrom", "chromosome", "seqnames", "start", "end", "stop", "strand", "position", "pos", "startposition",
		"endposition", "genestart", "geneend", "gweight", "gorder", "gc", "gccontent", "entrez", "entrezgene", "description"}
	// factWords may stand beside those, as in "Gene start (bp)".
	factWords = []string{"gene", "transcript", "tx", "exon", "cds", "effective", "eff", "bp", "kb", "name", "scaffold", "content", "percent", "percentage"}
	// statistics are results of a comparison, which are often saved beside the samples.
	statistics = []string{"basemean", "logfc", "log2fc", "log2foldchange", "foldchange", "lfcse", "logcpm", "aveexpr", "pvalue", "pval", "padj",
		"adjpval", "qvalue", "fdr"}
	summaryWords = []string{"total", "totals", "grandtotal", "sum", "mean", "average", "median"}
)

// wordsOf splits a name such as Entrez_Gene_Id, sampleIDs or Geneid into lower-case singular words.
func wordsOf(name string) (words []string) {
	var spaced []rune
	last := ' '
	for _, r := range name {
		if unicode.IsUpper(r) && unicode.IsLower(last) {
			spaced = append(spaced, ' ')
		}
		spaced, last = append(spaced, unicode.ToLower(r)), r
	}
	for _, word := range strings.FieldsFunc(string(spaced), func(r rune) bool { return !unicode.IsLetter(r) }) {
		words = append(words, splitCompound(word)...)
	}
	return words
}

func splitCompound(word string) []string {
	singular := strings.TrimSuffix(word, "s")
	if isKeyword(singular) {
		return []string{singular}
	}
	for _, suffix := range []string{"id", "name", "symbol", "barcode"} {
		if stem, ok := strings.CutSuffix(singular, suffix); ok && isKeyword(stem) {
			return []string{stem, suffix}
		}
	}
	return []string{word}
}

func isKeyword(word string) bool {
	return slices.Contains(featureWords, word) || slices.Contains(sampleWords, word) || slices.Contains(labelWords, word)
}

func hasAny(words, wanted []string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return slices.Contains(wanted, word) })
}

// rowsAre reports what a corner cell says the rows are. One that names both sides says nothing.
func rowsAre(corner string) (samples, features bool) {
	words := wordsOf(corner)
	samples, features = hasAny(words, sampleWords), hasAny(words, featureWords)
	return samples && !features, features && !samples
}

// isLabel reports whether a column's name says that it identifies rows, and nothing more:
// "Patient ID" and "gene" do, "gene1" and "cell size" do not.
func isLabel(name string) bool {
	if name == "#" || isSavedIndex(name) {
		return true
	}
	if hasDigit(name) {
		return false
	}
	words := wordsOf(name)
	return len(words) > 1 && words[len(words)-1] == "id" || len(words) > 0 && !slices.ContainsFunc(words, func(word string) bool { return !isKeyword(word) }) &&
		(len(words) > 1 || !slices.Contains([]string{"no", "num", "number", "ref", "set", "code", "line"}, words[0]))
}

// isIdentifier is a stricter isLabel, for columns after the first, where ID1 or INDEX may be a gene.
func isIdentifier(name string) bool {
	return isSavedIndex(name) || isLabel(name) && slices.Contains(wordsOf(name), "id")
}

// isSavedIndex knows the names that pandas and readr give to a column of row names that had none.
func isSavedIndex(name string) bool {
	return strings.HasPrefix(name, "Unnamed: 0") || strings.HasPrefix(name, "__index_level_") || name == "index" || name == "level_0" || name == "...1"
}

// squeezed returns a name in lower case without its punctuation.
func squeezed(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

func hasDigit(name string) bool { return strings.ContainsAny(name, "0123456789") }

func isGeneFact(name string) bool {
	if hasDigit(name) {
		return false
	}
	words := wordsOf(name)
	return hasAny(words, geneFacts) &&
		!slices.ContainsFunc(words, func(word string) bool { return !slices.Contains(geneFacts, word) && !slices.Contains(factWords, word) })
}

// areIntervals reports whether columns are a chromosome, a start and an end, as in a BED file.
func areIntervals(chromosome, start, end string) bool {
	return hasAny(wordsOf(chromosome), []string{"chr", "chrom", "chromosome", "seqnames"}) &&
		hasAny(wordsOf(start), []string{"start"}) && hasAny(wordsOf(end), []string{"end", "stop"})
}

func isSummary(name string) bool { return slices.Contains(summaryWords, squeezed(name)) }

// isRunningIndex reports whether names count up from 0 or from 1.
func isRunningIndex(names []string) bool {
	if len(names) == 0 || names[0] != "0" && names[0] != "1" {
		return false
	}
	for i, name := range names {
		if name != strconv.Itoa(i+int(names[0][0]-'0')) {
			return false
		}
	}
	return true
}

// areSerials reports whether texts are distinct whole numbers, as identifiers are.
func areSerials(texts []string) bool {
	return len(texts) > 0 && !slices.ContainsFunc(texts, func(text string) bool { return text == "" || strings.Trim(text, "0123456789") != "" }) &&
		len(setOf(texts)) == len(texts)
}

// areClasses reports whether there are at most half as many distinct values as values.
func areClasses(values []string) bool {
	distinct := map[string]bool{}
	for _, value := range values {
		if distinct[value] = true; 2*len(distinct) > len(values) {
			return false
		}
	}
	return true
}
