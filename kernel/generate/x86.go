package main

import (
	"bytes"
	"fmt"
	"go/token"
	"go/types"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	"github.com/mmcloughlin/avo/reg"
)

// avoFile is kernel_amd64.s, which both x86 instruction sets write to.
type avoFile struct {
	*build.Context
	constants map[uint64]operand.Mem
}

func newAvoFile() *avoFile { return &avoFile{build.NewContext(), map[uint64]operand.Mem{}} }

func (f *avoFile) print() ([]byte, error) {
	file, err := f.Result()
	if err != nil {
		return nil, err
	}
	if err := pass.Compile.Execute(file); err != nil {
		return nil, err
	}
	file.Includes = nil
	text, err := printer.NewGoAsm(printer.Config{}).Print(file)
	_, body, _ := bytes.Cut(text, []byte("\n")) // without avo's own header
	return append([]byte(header+include), body...), err
}

// x86 is the machine for AVX2 and AVX-512.
type x86 struct {
	*avoFile
	instructionSet
}

var (
	x86Integers = [integers]reg.GPPhysical{
		reg.RAX, reg.RBX, reg.RCX, reg.RDX, reg.RSI, reg.RDI, reg.R8, reg.R9, reg.R10, reg.R11, reg.R12, reg.R13, reg.R15,
	}
	x86Scratch = reg.R14
	x86Mask    = reg.K1
)

func (r integer) x86() reg.GPPhysical { return x86Integers[r] }

func (a address) x86() operand.Mem {
	m := operand.Mem{Base: a.base.x86(), Disp: a.offset, Symbol: operand.Symbol{Name: a.symbol}}
	if a.scale != 0 {
		m.Index, m.Scale = a.index.x86(), uint8(a.scale)
	}
	return m
}

// part returns the register that holds v's first lanes.
func (v vector) part(lanes int) reg.Physical {
	return reg.Vector.Lookup(reg.Index(v), map[int]reg.Spec{2: reg.S128, 4: reg.S256, 8: reg.S512}[lanes])
}

func (x x86) full(v vector) reg.Physical { return v.part(x.lanes) }

func (x x86) begin(name, operands string) {
	pkg := types.NewPackage("kernel", "kernel")
	named := types.NewNamed(types.NewTypeName(token.NoPos, pkg, operands, nil), types.NewStruct(nil, nil), nil)
	params := types.NewTuple(types.NewParam(token.NoPos, pkg, "args", types.NewPointer(named)))
	x.Function(name)
	x.Attributes(attr.NOSPLIT)
	x.Signature(gotypes.NewSignature(pkg, types.NewSignatureType(nil, nil, nil, params, nil, false)))
	x.Load(x.Param("args"), args.x86())
}

func (x x86) end() {
	x.VZEROUPPER()
	x.RET()
}

func (x x86) mark(l label) { x.Label(string(l)) }

func (x x86) markLoop(l label) {
	x.Instruction(&ir.Instruction{Opcode: "PCALIGN", Operands: []operand.Op{operand.I8(16)}})
	x.mark(l)
}

func (x x86) jump(to label) { x.JMP(operand.LabelRef(to)) }

func (x x86) branch(a, b operand.Op, c condition, to label) {
	x.CMPQ(a, b)
	jumps := [...]func(operand.Op){equal: x.JEQ, less: x.JLT, greater: x.JGT, atLeast: x.JGE, outside: x.JCC}
	jumps[c](operand.LabelRef(to))
}

func (x x86) jumpIf(a integer, c condition, b integer, to label) { x.branch(a.x86(), b.x86(), c, to) }

func (x x86) jumpIfConstant(a integer, c condition, b int, to label) {
	x.branch(a.x86(), operand.I32(b), c, to)
}

func (x x86) countDown(counter integer, to label) {
	x.DECQ(counter.x86())
	x.JNE(operand.LabelRef(to))
}

func (x x86) set(dst integer, value int)        { x.MOVQ(operand.I32(value), dst.x86()) }
func (x x86) get(dst integer, src address)      { x.MOVQ(src.x86(), dst.x86()) }
func (x x86) getInt32(dst integer, src address) { x.MOVLQSX(src.x86(), dst.x86()) }
func (x x86) put(dst address, src integer)      { x.MOVQ(src.x86(), dst.x86()) }
func (x x86) subtract(dst, src integer)         { x.SUBQ(src.x86(), dst.x86()) }
func (x x86) multiply(dst, src integer)         { x.IMULQ(src.x86(), dst.x86()) }
func (x x86) wordsToBytes(dst integer)          { x.SHLQ(operand.U8(3), dst.x86()) }
func (x x86) prefetch(a address)                { x.PREFETCHT1(a.x86()) }

func (x x86) point(dst integer, to address) {
	switch to {
	case at(dst, 0):
	case at(to.base, 0):
		x.MOVQ(to.base.x86(), dst.x86())
	case at(dst, to.offset):
		x.ADDQ(operand.I32(to.offset), dst.x86())
	case indexed(dst, to.index, 1):
		x.ADDQ(to.index.x86(), dst.x86())
	default:
		x.LEAQ(to.x86(), dst.x86())
	}
}

func (x x86) addFrom(dst integer, src address) { x.ADDQ(src.x86(), dst.x86()) }

func (x x86) setMask(lanes integer) {
	x.MOVQ(operand.I32(x.lanes), x86Scratch)
	x.CMPQ(lanes.x86(), x86Scratch)
	x.CMOVQLT(lanes.x86(), x86Scratch)
	x.set(lanes, 0)
	x.BTSQ(x86Scratch, lanes.x86())
	x.DECQ(lanes.x86())
	x.KMOVW(lanes.x86().As32(), x86Mask)
}

func (x x86) load(dst vector, src address, e extent) {
	switch e {
	case whole:
		x.VMOVUPD(src.x86(), x.full(dst))
	case masked:
		x.VMOVUPD_Z(src.x86(), x86Mask, x.full(dst))
	case single:
		x.VMOVSD(src.x86(), dst.part(2))
	}
}

func (x x86) loadFloat32(dst vector, src address, e extent) {
	switch e {
	case whole:
		x.VCVTPS2PD(src.x86(), x.full(dst))
	case masked:
		x.VMOVUPS_Z(src.x86(), x86Mask, dst.part(x.lanes/2))
		x.VCVTPS2PD(dst.part(x.lanes/2), x.full(dst))
	case single:
		x.VMOVSS(src.x86(), dst.part(2))
		x.VCVTPS2PD(dst.part(2), dst.part(2))
	}
}

func (x x86) store(dst address, src vector, e extent) {
	switch e {
	case whole:
		x.VMOVUPD(x.full(src), dst.x86())
	case masked:
		x.VMOVUPD(x.full(src), x86Mask, dst.x86())
	case single:
		x.VMOVSD(src.part(2), dst.x86())
	}
}

func (x x86) broadcast(dst vector, src address) { x.VBROADCASTSD(src.x86(), x.full(dst)) }

func (x x86) constant(dst vector, bits uint64) {
	if _, known := x.constants[bits]; !known {
		x.constants[bits] = x.ConstData(fmt.Sprintf("bits%016x", bits), operand.U64(bits))
	}
	x.VBROADCASTSD(x.constants[bits], x.full(dst))
}

func (x x86) zero(dst vector) { x.VXORPD(dst.part(2), dst.part(2), dst.part(2)) }

func (x x86) trim(v vector, e extent) {
	switch e {
	case masked:
		x.VMOVAPD_Z(x.full(v), x86Mask, x.full(v))
	case single:
		x.VMOVQ(v.part(2), v.part(2))
	}
}

func (x x86) compute(dst, a vector, op operation, b vector) {
	instructions := [...]func(...operand.Op){
		add: x.VADDPD, sub: x.VSUBPD, mul: x.VMULPD, div: x.VDIVPD, mulAdd: x.VFMADD231PD, mulSub: x.VFNMADD231PD,
		minimum: x.VMINPD, maximum: x.VMAXPD, and: x.VANDPD, xor: x.VXORPD, addBits: x.VPADDQ, subBits: x.VPSUBQ,
	}
	instructions[op](x.full(b), x.full(a), x.full(dst))
}

func (x x86) mulAddFrom(dst, a vector, b address, _ vector) {
	x.VFMADD231PD(b.x86(), x.full(a), x.full(dst))
}

func (x x86) shiftLeft(dst, src vector, bits int) {
	x.VPSLLQ(operand.U8(bits), x.full(src), x.full(dst))
}

func (x x86) shiftRight(dst, src vector, bits int) {
	x.VPSRLQ(operand.U8(bits), x.full(src), x.full(dst))
}

func (x x86) addSums(dst address, spare vector, terms ...vector) {
	sum, other := terms[0], terms[len(terms)-1]
	x.VUNPCKHPD(x.full(other), x.full(sum), x.full(spare))
	x.VUNPCKLPD(x.full(other), x.full(sum), x.full(sum))
	x.compute(sum, sum, add, spare)
	if x.instructionSet == avx512 {
		x.VEXTRACTF64X4(operand.U8(1), sum.part(8), spare.part(4))
		x.VADDPD(spare.part(4), sum.part(4), sum.part(4))
		x.VEXTRACTF64X2(operand.U8(1), sum.part(4), spare.part(2))
	} else {
		x.VEXTRACTF128(operand.U8(1), sum.part(4), spare.part(2))
	}
	pair := sum.part(2)
	x.VADDPD(spare.part(2), pair, pair)
	if len(terms) == 1 {
		x.VADDSD(dst.x86(), pair, pair)
		x.VMOVSD(pair, dst.x86())
	} else {
		x.VADDPD(dst.x86(), pair, pair)
		x.VMOVUPD(pair, dst.x86())
	}
}
