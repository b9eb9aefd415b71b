//go:build !noasm

package kernel

var assembly = map[string]microKernels{
	"avx2":   {applyAVX2, gramAVX2, gatherAVX2, scatterAVX2, tallyAVX2, axpbyAVX2, standardizeAVX2, widenAVX2, proxAVX2, gatherProxAVX2, scoreAVX2, peakAVX2},
	"avx512": {applyAVX512, gramAVX512, gatherAVX512, scatterAVX512, tallyAVX512, axpbyAVX512, standardizeAVX512, widenAVX512, proxAVX512, gatherProxAVX512, scoreAVX512, peakAVX512},
}

func applyAVX2(args *product)
func gramAVX2(args *product)
func gatherAVX2(args *sparseProduct)
func scatterAVX2(args *sparseProduct)
func tallyAVX2(args *product)
func axpbyAVX2(args *axpbyArgs)
func standardizeAVX2(args *standardizeArgs)
func widenAVX2(args *widenArgs)
func proxAVX2(args *proxArgs)
func gatherProxAVX2(args *gatherProxArgs)
func scoreAVX2(args *scoreArgs)
func peakAVX2(args *peakArgs)

func applyAVX512(args *product)
func gramAVX512(args *product)
func gatherAVX512(args *sparseProduct)
func scatterAVX512(args *sparseProduct)
func tallyAVX512(args *product)
func axpbyAVX512(args *axpbyArgs)
func standardizeAVX512(args *standardizeArgs)
func widenAVX512(args *widenArgs)
func proxAVX512(args *proxArgs)
func gatherProxAVX512(args *gatherProxArgs)
func scoreAVX512(args *scoreArgs)
func peakAVX512(args *peakArgs)
