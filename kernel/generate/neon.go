package main

import (
	"bytes"
	"fmt"
	"math/bits"
)

// arm is the machine for NEON. It writes Go assembly as text, and leaves each
// instruction that Go lacks as a comment on a WORD for asm2plan9s to fill in.
type arm struct{ text bytes.Buffer }

const armScratch integer = integers

func newArm() *arm {
	m := new(arm)
	m.text.WriteString(header + include)
	return m
}

func (m *arm) emit(format string, a ...any) { fmt.Fprintf(&m.text, "\t"+format+"\n", a...) }

func (m *arm) encode(format string, a ...any) { m.emit("WORD $0x00000000 // "+format, a...) }

// operand returns a as an offset from one register, which may take an addition first.
func (m *arm) operand(a address) string {
	if a.scale != 0 {
		m.point(armScratch, indexed(a.base, a.index, a.scale))
		a.base = armScratch
	}
	if a.symbol != "" {
		return fmt.Sprintf("(%s+%d)(R%d)", a.symbol, a.offset, a.base)
	}
	return fmt.Sprintf("%d(R%d)", a.offset, a.base)
}

func (m *arm) begin(name, operands string) {
	fmt.Fprintf(&m.text, "\n// func %s(args *%s)\nTEXT ·%[1]s(SB), NOSPLIT, $0-8\n", name, operands)
	m.emit("MOVD args+0(FP), R%d", args)
}

func (m *arm) end()             { m.emit("RET") }
func (m *arm) mark(l label)     { fmt.Fprintf(&m.text, "\n%s:\n", l) }
func (m *arm) markLoop(l label) { m.mark(l) }
func (m *arm) jump(to label)    { m.emit("B %s", to) }

var armBranches = [...]string{equal: "BEQ", less: "BLT", greater: "BGT", atLeast: "BGE", outside: "BHS"}

func (m *arm) jumpIf(a integer, c condition, b integer, to label) {
	m.emit("CMP R%d, R%d", b, a)
	m.emit("%s %s", armBranches[c], to)
}

func (m *arm) jumpIfConstant(a integer, c condition, b int, to label) {
	m.emit("CMP $%d, R%d", b, a)
	m.emit("%s %s", armBranches[c], to)
}

func (m *arm) countDown(counter integer, to label) {
	m.emit("SUBS $1, R%d", counter)
	m.emit("BNE %s", to)
}

func (m *arm) set(dst integer, value int)        { m.emit("MOVD $%d, R%d", value, dst) }
func (m *arm) get(dst integer, src address)      { m.emit("MOVD %s, R%d", m.operand(src), dst) }
func (m *arm) getInt32(dst integer, src address) { m.emit("MOVW %s, R%d", m.operand(src), dst) }
func (m *arm) put(dst address, src integer)      { m.emit("MOVD R%d, %s", src, m.operand(dst)) }
func (m *arm) subtract(dst, src integer)         { m.emit("SUB R%d, R%d", src, dst) }
func (m *arm) multiply(dst, src integer)         { m.emit("MUL R%d, R%d", src, dst) }
func (m *arm) wordsToBytes(dst integer)          { m.emit("LSL $3, R%d", dst) }
func (m *arm) prefetch(a address)                { m.emit("PRFM %s, PLDL2KEEP", m.operand(a)) }

func (m *arm) addFrom(dst integer, src address) {
	m.get(armScratch, src)
	m.point(dst, indexed(dst, armScratch, 1))
}

func (m *arm) point(dst integer, to address) {
	if to.scale != 0 {
		m.emit("ADD R%d<<%d, R%d, R%d", to.index, bits.TrailingZeros(uint(to.scale)), to.base, dst)
		to.base = dst
	}
	switch {
	case to.symbol != "":
		m.emit("ADD $(%s+%d), R%d, R%d", to.symbol, to.offset, to.base, dst)
	case to.offset < 0:
		m.emit("SUB $%d, R%d, R%d", -to.offset, to.base, dst)
	case to.offset > 0 || to.base != dst:
		m.emit("ADD $%d, R%d, R%d", to.offset, to.base, dst)
	}
}

func (m *arm) setMask(integer) { panic("NEON has no masks") }

var armMoves = map[extent]string{whole: "FMOVQ", single: "FMOVD"}

func (m *arm) load(dst vector, src address, e extent) {
	m.emit("%s %s, F%d", armMoves[e], m.operand(src), dst)
}

func (m *arm) loadFloat32(dst vector, src address, e extent) {
	m.emit("%s %s, F%d", map[extent]string{whole: "FMOVD", single: "FMOVS"}[e], m.operand(src), dst)
	m.encode("fcvtl v%d.2d, v%[1]d.2s", dst)
}

func (m *arm) store(dst address, src vector, e extent) {
	m.emit("%s F%d, %s", armMoves[e], src, m.operand(dst))
}

func (m *arm) broadcast(dst vector, src address) {
	if src.scale != 0 || src.offset != 0 || src.symbol != "" {
		m.point(armScratch, src)
		src.base = armScratch
	}
	m.emit("VLD1R (R%d), [V%d.D2]", src.base, dst)
}

func (m *arm) constant(dst vector, bits uint64) { m.emit("VMOVQ $%#016x, $%#016[1]x, V%d", bits, dst) }

func (m *arm) zero(dst vector) { m.emit("VMOVI $0, V%d.B16", dst) }

func (m *arm) trim(v vector, e extent) {
	if e == single {
		m.emit("FMOVD F%d, F%[1]d", v)
	}
}

func (m *arm) compute(dst, a vector, op operation, b vector) {
	switch op {
	case and, xor:
		m.emit("%s V%d.B16, V%d.B16, V%d.B16", map[operation]string{and: "VAND", xor: "VEOR"}[op], b, a, dst)
	case mulAdd, mulSub, addBits, subBits:
		name := map[operation]string{mulAdd: "VFMLA", mulSub: "VFMLS", addBits: "VADD", subBits: "VSUB"}[op]
		m.emit("%s V%d.D2, V%d.D2, V%d.D2", name, b, a, dst)
	default:
		name := map[operation]string{add: "fadd", sub: "fsub", mul: "fmul", div: "fdiv", minimum: "fmin", maximum: "fmax"}[op]
		m.encode("%s v%d.2d, v%d.2d, v%d.2d", name, dst, a, b)
	}
}

func (m *arm) mulAddFrom(dst, a vector, b address, spare vector) {
	m.load(spare, b, whole)
	m.compute(dst, a, mulAdd, spare)
}

func (m *arm) shiftLeft(dst, src vector, bits int) {
	m.emit("VSHL $%d, V%d.D2, V%d.D2", bits, src, dst)
}

func (m *arm) shiftRight(dst, src vector, bits int) {
	m.emit("VUSHR $%d, V%d.D2, V%d.D2", bits, src, dst)
}

func (m *arm) addSums(dst address, spare vector, terms ...vector) {
	sum, e := terms[0], whole
	if len(terms) == 1 {
		e = single
	}
	m.encode("faddp v%d.2d, v%[1]d.2d, v%d.2d", sum, terms[len(terms)-1])
	m.load(spare, dst, e)
	m.compute(sum, sum, add, spare)
	m.store(dst, sum, e)
}
