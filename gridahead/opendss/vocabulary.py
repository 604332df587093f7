"""OpenDSS's commands, options and classes, and what becomes of each.

The first two, and a load shape's properties, are in the engine's own order, which decides what
an abbreviation means.
"""


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


COMMANDS = _words("""
    new edit more m ~ select save show solve enable disable plot reset compile set dump open close
    // redirect help quit ? next panel sample clear about calcvoltagebases setkvbase buildy get init
    export fileedit voltages currents powers seqvoltages seqcurrents seqpowers losses phaselosses
    cktlosses allocateloads formedit totals capacity classes userclasses zsc zsc10 zscrefresh ysc
    puvoltages varvalues varnames buscoords makebuslist makeposseq reduce interpolate alignfile top
    rotate vdiff summary distribute di_plot comparecases yearlycurves cd visualize closedi doscmd
    estimate reconductor _initsnap _solvenocontrol _samplecontrols _docontrolactions
    _showcontrolqueue _solvedirect _solvepflow addbusmarker uuids setloadandgenkv cvrtloadshapes
    nodediff rephase setbusxy updatestorage obfuscate latlongcoords batchedit pstcalc variable
    reprocessbuses clearbusmarkers relcalc var cleanup finishtimestep nodelist connect disconnect
    remove calcincmatrix calcincmatrix_o refine_buslevels calclaplacian exportoverloads
    exportvviolations zsc012 allpceatbus allpdeatbus totalpowers giscoords clearall comhelp newactor
    wait solveall abort clone
""")
NAMING = _words("new edit select batchedit")
"""Their first parameter is an object, and the rest are its properties."""
CONTINUING = _words("more m ~")
PLAIN = _words("""
    enable disable open close clear clearall calcvoltagebases setkvbase buildy init reset setbusxy
    makebuslist reprocessbuses allocateloads reconductor setloadandgenkv remove
""")
"""These change the circuit, and can do nothing else. All others are skipped, but for the next."""
UNSUPPORTED = _words("makeposseq reduce distribute estimate rephase obfuscate newactor clone")
"""Without one of these it would be another circuit."""

OPTIONS = _words("""
    type element hour sec year frequency stepsize mode random number time class object circuit
    editor tolerance maxiterations h loadmodel loadmult normvminpu normvmaxpu emergvminpu
    emergvmaxpu %mean %stddev ldcurve %growth genkw genpf capkvar addtype allowduplicates zonelock
    ueweight lossweight ueregs lossregs voltagebases algorithm trapezoidal autobuslist controlmode
    tracecontrol genmult defaultdaily defaultyearly allocationfactors cktmodel pricesignal
    pricecurve terminal basefrequency harmonics maxcontroliter bus datapath keeplist reduceoption
    demandinterval %normal diverbose casename markercode nodewidth log recorder overloadreport
    voltexceptionreport cfactors showexport numallociterations defaultbasefrequency markswitches
    switchmarkercode daisysize marktransformers transmarkercode transmarkersize loadshapeclass
    earthmodel querylog markcapacitors markregulators markpvsystems markstorage capmarkercode
    regmarkercode pvmarkercode storemarkercode capmarkersize regmarkersize pvmarkersize
    storemarkersize neglectloady markfuses fusemarkercode fusemarkersize markreclosers
    reclosermarkercode reclosermarkersize registryupdate markrelays relaymarkercode relaymarkersize
    processtime totaltime steptime sampleenergymeters miniterations dssvisualizationtool keepload
    zmag seasonrating seasonsignal linetypes eventlogdefault longlinecorrection showreports numcpus
    numcores numactors activeactor cpu actorprogress parallel concatenatereports numanodes
""")
KEPT_OPTIONS = _words("""
    year frequency tolerance maxiterations miniterations loadmodel loadmult genmult normvminpu
    normvmaxpu emergvminpu emergvmaxpu %growth %normal voltagebases algorithm controlmode
    maxcontroliter allocationfactors cfactors numallociterations basefrequency
    defaultbasefrequency earthmodel neglectloady longlinecorrection pricesignal
""")
"""Those that bear on a snapshot. All others are skipped, but for the next."""
MODE_RESET = "reset controls"
"""What a change of mode does to a snapshot."""
UNSUPPORTED_OPTIONS = _words("type element class object cktmodel")

CATALOGUES = _words("linecode wiredata cndata tsdata linespacing linegeometry xfmrcode")
SHAPES = _words("loadshape tshape priceshape")
"""A snapshot does not use their values, but for the peak of a load shape."""
LOADSHAPE_PROPERTIES = _words("""
    npts interval mult hour mean stddev csvfile sngfile dblfile action qmult useactual pmax qmax
    sinterval minterval pbase qbase pmult pqcsvfile memorymapping interpolation like
""")
METERS = _words("energymeter monitor sensor")
CLASSES = (
    *CATALOGUES,
    *SHAPES,
    *METERS,
    *_words("""
        circuit xycurve growthshape tcc_curve spectrum vsource line transformer autotrans reactor
        capacitor load generator pvsystem storage regcontrol capcontrol invcontrol expcontrol
        storagecontroller gendispatcher swtcontrol fuse recloser relay fault
    """),
)
FILE_PROPERTIES = _words("csvfile sngfile dblfile pqcsvfile")
LIBRARY_PROPERTIES = _words("usermodel shaftmodel dynadll")
