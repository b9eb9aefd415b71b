//go:build !noasm

package kernel

var assembly = map[string]microKernels{
	"neon": {applyNEON, gramNEON, gatherNEON, scatterNEON, tallyNEON, axpbyNEON, standardizeNEON, widenNEON, proxNEON, gatherProxNEON, scoreNEON, peakNEON},
}

func applyNEON(args *product)
func gramNEON(args *product)
func gatherNEON(args *sparseProduct)
func scatterNEON(args *sparseProduct)
func tallyNEON(args *product)
func axpbyNEON(args *axpbyArgs)
func standardizeNEON(args *standardizeArgs)
func widenNEON(args *widenArgs)
func proxNEON(args *proxArgs)
func gatherProxNEON(args *gatherProxArgs)
func scoreNEON(args *scoreArgs)
func peakNEON(args *peakArgs)
