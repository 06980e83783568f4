<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Tank" guid="tank">
  <CoSimulation modelIdentifier="Tank" canHandleVariableCommunicationStepSize="true">
    <SourceFiles><File name="tank.c"/></SourceFiles>
  </CoSimulation>
  <DefaultExperiment startTime="0" stopTime="4" stepSize="0.25"/>
  <ModelVariables>
    <ScalarVariable name="inflow" valueReference="0" causality="input"><Real start="1" min="0" max="2"/></ScalarVariable>
    <ScalarVariable name="level" valueReference="1" causality="output" initial="exact"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="outflow" valueReference="2" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="drain" valueReference="3" causality="parameter" variability="fixed"><Real start="0.25"/></ScalarVariable>
    <ScalarVariable name="standby" valueReference="4" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="spare" valueReference="5" causality="output" initial="exact"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="spare_u" valueReference="6" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="spare_activate" valueReference="7" causality="input" variability="discrete"><Boolean start="false"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="2" dependencies=""/><Unknown index="3" dependencies="1"/><Unknown index="6" dependencies=""/></Outputs>
    <InitialUnknowns><Unknown index="3"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
